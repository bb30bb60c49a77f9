# The vibrations of a molecule: the lowest quantum states in a Morse well.
#
#   −ψ″/2 + D(1 − exp(−x))² ψ = Eψ,   E = ω(n + ½) − (n + ½)²/2 with ω = √(2D)
#
# pinnlm run morse.yaml   (a few seconds)
domain: {x: [-1.5, 6]}
constants: {D: 32}
eigenvalues: {name: E, count: 4}
fields: [psi]
equations: [-psi_xx/2 + D*(1 - exp(-x))**2*psi = E*psi]
conditions: {boundary: psi = 0}
