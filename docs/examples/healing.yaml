# A flow across a ring of six, and things that go wrong under it. `hopstack sim --topology` runs
# this in virtual time, and `hopstack lab up` and `hopstack lab play` with real daemons.
generate: {shape: ring, nodes: 6}
link_defaults: {delay: 1ms}
flows:
  - {from: 0, to: 2, every: 10ms}
events:
  - {at: 1s, cut: [1, 2]}
  - {at: 2s, mend: [1, 2]}
  - {at: 5s, cut: [0, 1], silent: true}
  - {at: 7s, restart: 1}
duration: 8s
