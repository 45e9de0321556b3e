# Thirty boxes with a few hubs among them, for `hopstack lab chaos`.
generate: {shape: power-law, nodes: 30}
medium: cable
config:
  rekey_after: 20s
