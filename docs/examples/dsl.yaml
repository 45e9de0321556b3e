# A download and an upload over DSL, where each one's acknowledgements wait behind the other's data.
links:
  - {between: [provider, home], rate: [16mbit, 1mbit], delay: 10ms, queue: 200ms}
flows:
  - {from: provider, to: home, kind: tcp}
  - {from: home, to: provider, kind: tcp}
duration: 20s
