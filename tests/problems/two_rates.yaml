# Stiff: rates of 1 and 1000, with the fast one excited at the start.
domain: {t: [0, 1]}
fields: [a, b]
equations:
  - a_t = 998*a + 1998*b
  - b_t = -999*a - 1999*b
conditions:
  t = 0: [a = 1, b = 0]
reference:
  exact: {a: 2*exp(-t) - exp(-1000*t), b: exp(-1000*t) - exp(-t)}
