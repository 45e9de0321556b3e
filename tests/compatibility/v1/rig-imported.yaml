topology: edges.txt
link_qualities: true
