# Oscillatory and complex: a sound wave crosses a disc with an absorbing rim.
domain: {x: [-0.5, 0.5], y: [-0.5, 0.5]}
constants: {k: 20, wave: exp(i*k*(0.6*x + 0.8*y))}
region: {rim: x**2 + y**2 < 0.25}
fields:
  p: {complex: true}
equations:
  - laplacian(p) + k**2*p = 0
conditions:
  rim: p_n - i*k*p = wave_n - i*k*wave
reference:
  exact: {p: wave}
