# A system with one field observed: a drug passes from the gut to the blood, where it is measured.
domain: {t: [0, 86400]}
constants: {dose: 5e-4, volume: 0.04}
unknowns:
  ka: {initial: 1e-3, truth: 4e-4}
  ke: {initial: 1e-5, truth: 5e-5}
fields: [gut, blood]
equations:
  - gut_t = -ka*gut
  - blood_t = ka*gut/volume - ke*blood
conditions:
  t = 0: [gut = dose, blood = 0]
observations:
  - {from: reference, fields: [blood], points: 15}
reference:
  exact:
    gut: dose*exp(-ka*t)
    blood: dose/volume*ka/(ka - ke)*(exp(-ke*t) - exp(-ka*t))
