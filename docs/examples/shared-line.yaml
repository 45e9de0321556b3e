# A download over a line whose queue somebody else's TCP flow keeps full.
links:
  - {between: [a, b], rate: 20mbit, delay: 10ms, queue: 100ms, cross_traffic: {flows: [1, 0]}}
flows:
  - {from: a, to: b, kind: tcp}
duration: 20s
