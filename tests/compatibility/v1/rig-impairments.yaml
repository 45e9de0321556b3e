links:
  - between: [a, b]
    rate: [80mbit, 40mbit]
    jitter: [28ms, none]
    in_order: false
    bursts: 4ms
    stalls: {every: 4s, for: 100ms, up_to: 300ms}
    swing: {down_to: 20mbit, every: 2s}
    shared_airtime: true
    policer: {rate: 30mbit, burst: 50ms}
    reorder: {share: 1%, by: 5ms}
    duplicate: 2%
    damage: 0.03
    selective_loss: {kind: data, above: 1000, up_to: 1400, share: 30%}
    cross_traffic: {flows: [2, 0], rate: 1mbit, round_trip: 40ms}
flows: [{from: a, to: b, kind: tcp}]
events: [{at: 1s, change: [a, b], delay: 5ms}]
