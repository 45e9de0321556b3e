name: street
topology:
  nodes: {ash: {kind: linux}, birch: {kind: linux}}
  links:
    - endpoints: ["ash:eth1", "birch:eth1"]
