# Five homes and a relay in a ring, two of them with an uplink, for `hopstack lab chaos`.
config: {accept_routes: private, uplink: {use: true}}
nodes:
  - name: ash
    config:
      lan: lan
      announce: [192.168.1.0/24]
      uplink: {offer: wan, check: [203.0.113.1, "2001:db8::1"]}
  - {name: birch, config: {lan: lan, announce: [192.168.2.0/24]}}
  - {name: cedar, config: {lan: lan, announce: [192.168.3.0/24]}}
  - name: damson
    config:
      lan: lan
      announce: [192.168.4.0/24]
      uplink: {offer: wan, check: [203.0.113.1, "2001:db8::1"]}
  - {name: elm, config: {lan: lan, announce: [192.168.5.0/24], allow: [{to: gateway}]}}
  - {name: mast, config: {accept_routes: false, uplink: {use: false}}}
links: [[ash, birch], [birch, cedar], [cedar, damson], [damson, elm], [elm, mast], [mast, ash]]
