version: 1
link_defaults: {queue: 200ms}
links: [{between: [a, b], rate: [2mbit, 16mbit]}]
port_config: {rate: 1mbit}
