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

# What other homes may open here, besides ping. Without this key, they may open everything.
#allow:
#  - {from: any, to: 192.168.10.5, tcp: [80, 443]}

#uplink:
# Reach the internet through the nearest home that offers it.
#  use: true
# Offer this home's, for as long as one of these addresses answers a ping.
#  offer: eth0
#  check: [192.0.2.1, "2001:db8::1"]
# What that line carries. Other homes then get only what this one leaves of it.
#  rate: {send: 10mbit, receive: 50mbit}

# Links over the internet. One end listens, and the other, which may be behind NAT, names it.
#listen: 4677
#peers: [mill.example]
