# Twelve homes along two streets, with a stream that has to get round a cut. For `hopstack compare`.
links:
  - [alder, beech]
  - [beech, cherry]
  - [cherry, dogwood]
  - [dogwood, elder]
  - [elder, fig]
  - [ginkgo, hazel]
  - [hazel, ivy]
  - [ivy, juniper]
  - [juniper, larch]
  - [larch, maple]
  - [alder, ginkgo]
  - [beech, hazel]
  - [cherry, ivy]
  - [cherry, juniper]
  - [elder, larch]
  - [fig, maple]
flows:
  - {from: alder, to: fig, every: 10ms, size: 1000}
events:
  - {at: 3s, cut: [dogwood, elder], silent: true}
  - {at: 7s, mend: [dogwood, elder]}
duration: 10s
