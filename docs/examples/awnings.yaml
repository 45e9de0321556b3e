# Two wind sensors close a neighbourhood's awnings. No sensor knows of any awning, and no awning of
# any sensor: they meet at the key of the topic "wind". docs/topics.md has the commands.
#
#   mast - ash - birch - cedar - steeple
#           |              |
#          elm -- fir -- gorse
nodes: [mast, steeple, ash, birch, cedar, elm, fir, gorse]
links:
  - [mast, ash]
  - [ash, birch]
  - [birch, cedar]
  - [cedar, steeple]
  - [ash, elm]
  - [elm, fir]
  - [fir, gorse]
  - [gorse, cedar]
