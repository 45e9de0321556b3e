max_line_length = 100
-- What Wireshark gives a dissector.
read_globals = {
  "Address", "base", "ByteArray", "Dissector", "DissectorTable", "expert", "Pref", "Proto",
  "ProtoField",
}
