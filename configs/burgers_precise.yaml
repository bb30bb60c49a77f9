# Burgers to nine digits, with a deeper network and more points.
#
# pinnlm run configs/burgers_precise.yaml
extends: burgers.yaml
network: {hidden: [16, 16, 16, 16, 16, 16]}
collocation: {points: 6000}
optimizer: {max_iterations: 1000}
