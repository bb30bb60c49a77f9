# An enzyme turns its substrate into a product: mass-action kinetics with a fast first step.
#
#   E + S ⇌ C → E + P,   with E + C constant
#
# pinnlm run enzyme.yaml   (a few seconds)
domain: {t: [0, 10]}
constants: {bind: 30, release: 2, convert: 1, enzyme: 0.25, E: enzyme - C}
fields: [S, C, P]
equations:
  - S_t = -bind*E*S + release*C
  - C_t = bind*E*S - (release + convert)*C
  - P_t = convert*C
conditions: {t = 0: [S = 1, C = 0, P = 0]}
outputs: {yield: P(t=10)}
