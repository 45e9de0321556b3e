# Sixty radios that never stop, at 0.15 of their range a second, and four quiet flows among them.
generate: {shape: unit-disk, nodes: 60}
movement: {speed: 0.15, pause: 0s}
flows: [{from: 0, to: 30}, {from: 10, to: 40}, {from: 20, to: 50}, {from: 25, to: 55}]
duration: 30s
