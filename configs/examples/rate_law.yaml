# An unknown rate law: how fast a substrate is used up, as a function of its concentration.
#
#   c_t = −r(c),   c(0) = 5
#
# rate_law.csv is synthetic: r = c/(1 + c + c²/2), and noise of 0.02 mM.
#
# pinnlm run rate_law.yaml   (a few seconds)
domain: {t: [0, 24]}
functions:
  r: {of: [c], unknown: {range: [0, 5], initial: 0.2}}
fields: [c]
equations:
  - c_t = -r(c)
conditions: {t = 0: c = 5}
observations:
  - file: rate_law.csv
    columns: {t: minutes, c: substrate}
outputs: {rate_at_1: r(1)}
