# A poor first guess: a tracer in a river, with the wrong sign of speed and 1000 times the spread.
domain: {x: [0, 2000], t: [0, 3000]}
unknowns:
  v: {initial: -5, truth: 0.4}
  D: {initial: 8000, truth: 8}
fields: [c]
equations:
  - c_t + v*c_x = D*c_xx
observations:
  - {from: reference, points: 300}
reference:
  exact:
    c: exp(-(x - 400 - v*t)**2/(4*D*(t + 500)))/sqrt(t + 500)
