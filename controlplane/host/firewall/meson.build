# The chains that are the same everywhere, each file as a string for firewall_rules.cc.
firewall_parts = []
foreach name : ['borrowing', 'node', 'other_firewalls', 'plain_node', 'scans', 'zones']
  firewall_parts += custom_target(input: name + '.nft', output: '@PLAINNAME@.inc', capture: true,
    command: as_string_literal)
endforeach
