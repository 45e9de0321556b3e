generate: {shape: unit-disk, nodes: 20, degree: 5, seed: 7}
