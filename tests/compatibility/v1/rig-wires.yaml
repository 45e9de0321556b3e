version: 1
links: [[a, b]]
wires: true
