# Eight homes: a street of cables, a block of flats on one switch, and radio links over the roofs.
#
#   ash - birch - cedar ======= elm ~~~ holly
#           |       ||                   ~
#           |     damson                 ~
#           +---- fir ---- gorse ~~~~~~~~+
nodes: [ash, birch, cedar, damson, elm, fir, gorse, holly]
links:
  - [ash, birch]
  - [birch, cedar]
  - segment: [cedar, damson, elm]
  - {between: [elm, holly], medium: radio}
  - [birch, fir]
  - [fir, gorse]
  - {between: [gorse, holly], medium: radio, cost: 2}
