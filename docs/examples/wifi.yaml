# A download over Wi-Fi, whose rate swings and whose two directions share the air.
links:
  - between: [a, b]
    rate: 80mbit
    swing: {down_to: 20mbit, every: 1s}
    shared_airtime: true
    queue: 100ms
    delay: 2ms
    jitter: 28ms
    bursts: 4ms
    stalls: {every: 4s, for: 100ms, up_to: 300ms}
flows:
  - {from: a, to: b, kind: tcp}
duration: 20s
