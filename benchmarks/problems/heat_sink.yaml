# A plate that is heated from below, and cooled by the air around it and its four pins. T is the
# temperature above the air's, and the units are SI.
domain: {x: [0, 0.04], y: [0, 0.04], z: [0, 0.03]}
constants: {conductivity: 20, film: 100, heating: 2e4}
region:
  metal: z < 0.005 or (abs(x - 0.02) - 0.01)**2 + (abs(y - 0.02) - 0.01)**2 < 0.004**2
fields: [T]
equations: [conductivity*laplacian(T) = 0]
conditions:
  z = 0: conductivity*T_n = heating
  boundary, z > 0: conductivity*T_n = -film*T
outputs:
  base: integral(T, on=(z=0))/0.04**2
tolerance: 1e-3
