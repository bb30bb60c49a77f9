# Schrödinger, by the paper's exact protocol: unscaled inputs, fixed points, equal weights.
#
# The paper names no initialisation or sampler; Glorot's weights and uniform draws stand in.
# Each method's default budget is the paper's: 4000 iterations for LM, and 20,000 for the others.
name: schrodinger-paper
extends: ../schrodinger.yaml
scaling: false
network: {hidden: [25, 25], activation: tanh, init: glorot}
collocation: {points: 10000, sampler: uniform}
optimizer: {method: lm-classic, max_iterations: null}
