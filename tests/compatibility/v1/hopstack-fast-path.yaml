network_key: the key of the samples
ports: [{vdev: net_memif0, twin: lan0}]
lan: lan0
fast_path: true
