version: 1
nodes:
  - {name: a, position: [0, 0], config: {rekey_after: 30s}}
  - {name: b, position: [1, 0]}
  - c
  - {name: d, started: false}
range: 1.5
medium: cable
link_defaults: {delay: 2ms}
links:
  - [a, c]
  - {between: [b, c], cost: [1, 5], delay: 5ms, loss: [1%, 0.02], mtu: 1400, medium: radio}
  - {segment: [b, c, d]}
  - {segment: "*", signalling: true}
config: {routing: {protocol: hybrid}}
port_config: {probe_interval: 50ms, probe_misses: 6, trains: false}
flows:
  - {from: a, to: c, start: 1s, stop: 9s, every: 20ms, size: 200}
events:
  - {at: 1s, start: d}
  - {at: 2s, cut: [a, c], silent: true}
  - {at: 3s, mend: [a, c]}
  - {at: 4s, cut: a, signalling: true}
  - {at: 5s, partition: [d]}
  - {at: 6s, heal: all}
  - {at: 7s, restart: b}
  - {at: 8s, kill: d}
  - {at: 9s, stop: b}
  - {at: 10s, move: a, to: [3, 4], speed: 0.5}
movement: {speed: 0.1, pause: 2s}
duration: 12s
