#include "controlplane/config/list_editor.h"

#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {
namespace {

TEST_CASE("an item is added to a list however that is written, and all else stays") {
  const auto [before, after] = GENERATE(table<std::string, std::string>({
      {"a: 1  # one\n", "a: 1  # one\nallow:\n  - {to: \"x\"}  # why\n"},
      {"allow: []  # shut\nb: 2\n", "allow:  # shut\n  - {to: \"x\"}  # why\nb: 2\n"},
      {"Allow: []\r\n# ü\r\n", "Allow:\r\n  - {to: \"x\"}  # why\r\n# ü\r\n"},
      {"# ü\nallow:\n- to: a\n  # inner\n  tcp:\n  - 1\n\n# next\nb: 2\n",
       "# ü\nallow:\n- to: a\n  # inner\n  tcp:\n  - 1\n- {to: \"x\"}  # why\n\n# next\nb: 2\n"},
      {"allow: [{to: 'it''s ]'}, # it's }\n  {to: b}]\n",
       "allow: [{to: 'it''s ]'}, # it's }\n  {to: b}, {to: \"x\"}]\n"},
      {"allow: {to: a}\n", "allow: [{to: a}, {to: \"x\"}]\n"},
      {R"({"a": "{", "allow": []})", R"({"a": "{", "allow": [{"to":"x"}]})"
                                     "\n"},
      {R"({"a": 1})", R"({"allow": [{"to":"x"}], "a": 1})"
                      "\n"},
  }));
  ListEditor editor = value_of(ListEditor::open(before, "config"));
  CHECK(message_of(editor.append("allow", {{"to", "x"}}, "why")).empty());
  CHECK(editor.text() == after);
}

TEST_CASE("a list in a section is made, added to and emptied, however the section is written") {
  const auto [before, after] = GENERATE(table<std::string, std::string>({
      {"a: 1\n", "a: 1\nuplink:\n  open:\n    - {tcp: 22}\n"},
      {"uplink:\n    # why\n    use: true\nb: 2\n",
       "uplink:\n    # why\n    open:\n      - {tcp: 22}\n    use: true\nb: 2\n"},
      {"uplink:\n  open: []\n", "uplink:\n  open:\n    - {tcp: 22}\n"},
      {"uplink: {use: true}  # why\n", "uplink: {open: [{tcp: 22}], use: true}  # why\n"},
      {"uplink: {open: []}\n", "uplink: {open: [{tcp: 22}]}\n"},
      {"uplink: {}\n", "uplink: {open: [{tcp: 22}]}\n"},
      {"uplink:\nb: 2\n", "uplink:\n  open:\n    - {tcp: 22}\nb: 2\n"},
      {R"({"a": 1})", R"({"uplink": {"open": [{"tcp":22}]}, "a": 1})"
                      "\n"},
  }));
  ListEditor editor = value_of(ListEditor::open(before, "config"));
  CHECK(message_of(editor.append("uplink.open", {{"tcp", 22}})).empty());
  CHECK(editor.text() == after);
  CHECK(message_of(editor.remove("uplink.open", 0)).empty());
  CHECK(editor.document().find("uplink")->items_of("open").empty());
}

TEST_CASE("an item is removed with its own comments, and no others") {
  const auto [before, index, after] = GENERATE(table<std::string, size_t, std::string>({
      {"allow:\n  # first\n  - {to: a}  # a's\n  # second\n  - to: b\n    tcp: 1\nc: 1\n", 0,
       "allow:\n  # first\n  # second\n  - to: b\n    tcp: 1\nc: 1\n"},
      {"allow:\n- {to: a}\n-\n  to: b\n# end\n", 1, "allow:\n- {to: a}\n# end\n"},
      {"allow:\n  - {to: a}\nc: 1\n", 0, "allow: []\nc: 1\n"},
      {"allow:  # see:\n- {to: a}\n", 0, "allow:  # see:\n []\n"},
      {"allow: [{to: a}, {to: b}]\n", 0, "allow: [{to: b}]\n"},
      {"allow: [{to: a},{to: b}]  # both\n", 1, "allow: [{to: a}]  # both\n"},
      {"allow: {to: a}\n", 0, "allow: []\n"},
  }));
  ListEditor editor = value_of(ListEditor::open(before, "config"));
  CHECK(message_of(editor.remove("allow", index)).empty());
  CHECK(editor.text() == after);
}

TEST_CASE("a change that would do more than it should is refused") {
  const std::string text = "other: &rules\n  - {to: a}\nallow: *rules\n";
  ListEditor editor = value_of(ListEditor::open(text, "config"));
  CHECK(message_of(editor.append("allow", {{"to", "x"}})).ends_with("edit it by hand"));
  CHECK(message_of(editor.remove("allow", 0)).ends_with("edit it by hand"));
  CHECK(editor.text() == text);
}

}  // namespace
}  // namespace hopstack
