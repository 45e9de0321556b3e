# Hopstack's config. `hopstack init` writes one for this machine, or take the # from the lines that
# you need. `man hopstack.yaml` explains every key, and `hopstack doctor` checks the result. Then
# run `systemctl enable --now hopstack`.

# The mesh's secret, the same on every box. `hopstack keygen` makes one.
#network_key: "${KEY}"

# The interfaces that are cabled to other boxes.
#ports: [eth1, eth2]

# What other homes call this one. The default is the host name.
#name: kitchen

# The interface of this home's own devices, which get addresses on the mesh.
#lan: eth3

# The networks here that other homes may reach, and whether this home reaches theirs.
#announce: [192.168.10.0/24]
#accept_routes: private

# What other homes may open here, besides ping. Without this key, that is nothing on a node with
# "lan", and everything on any other.
#allow:
#  - {from: any, to: 192.168.10.5, tcp: [80, 443]}

# The ports of devices that the internet may reach.
#forward:
#  - {tcp: 443, to: 192.168.10.5}

#uplink:
# This home's line to the internet. Write "offer" in place of "own" to share it with the others.
#  own: eth0
# While that does not work, use the nearest that another home shares.
#  use: true
# What the line's side may reach on this box.
#  open: [{tcp: 22}]
# What that line carries. Other homes then get only what this one leaves of it.
#  rate: {send: 10mbit, receive: 50mbit}

# Links over the internet. One end listens, and the other, which may be behind NAT, names it.
#listen: 4677
#peers: [mill.example]
