graph [
  multigraph 1
  node [ id 0 label "ash &amp; co" Longitude 8.4 Latitude 49 ]
  node [ id 1 label "birch" ]
  edge [ source 0 target 1 weight 2.5 ]
]
