#include "controlplane/config/list_editor.h"

#include <absl/strings/str_replace.h>
#include <fmt/format.h>

namespace hopstack {
namespace {

using Text = std::string_view;

size_t line_start(Text text, size_t at) { return at == 0 ? 0 : text.rfind('\n', at - 1) + 1; }
size_t line_end(Text text, size_t at) { return std::min(text.find('\n', at), text.size() - 1) + 1; }
size_t column_of(Text text, size_t at) { return at - line_start(text, at); }

// The next character from `at` on that is neither white space nor a comment's.
size_t next_token(Text text, size_t at) {
  while ((at = std::min(text.find_first_not_of(" \t\n", at), text.size())) < text.size() &&
         text[at] == '#') {
    at = line_end(text, at);
  }
  return at;
}

// Past the bracket that closes the one at `at`.
size_t flow_end(Text text, size_t at) {
  int depth = 0;
  for (char before = '['; at < text.size(); before = text[at++]) {
    const char letter = text[at];
    const bool begins_value = Text("[{,: \t\n").find(before) != Text::npos;
    if (letter == '#' && std::isspace(static_cast<unsigned char>(before)) != 0) {
      at = line_end(text, at) - 1;
    } else if ((letter == '"' || letter == '\'') && (begins_value || before == '\'')) {
      for (++at; at + 1 < text.size() && text[at] != letter;)
        at += letter == '"' && text[at] == '\\' ? 2 : 1;
    } else if (letter == '[' || letter == '{') {
      ++depth;
    } else if ((letter == ']' || letter == '}') && --depth == 0) {
      return at + 1;
    }
  }
  return text.size();
}

// The dash that leads the item of a block list, which lies in that column.
size_t dash_before(Text text, size_t item, size_t column) {
  size_t line = line_start(text, item);
  while (line > 0 && text.find_first_not_of(' ', line) != line + column)
    line = line_start(text, line - 1);
  return line + column;
}

// Past the last line of the item that is more than a comment.
size_t block_item_end(Text text, size_t dash) {
  size_t end = line_end(text, dash);
  for (size_t next = next_token(text, end);
       next < text.size() && column_of(text, next) > column_of(text, dash);
       next = next_token(text, end)) {
    end = line_end(text, next);
  }
  return end;
}

// Its keys need no quotes.
std::string as_flow_yaml(const Json& value) {
  if (!value.is_structured()) return value.dump();
  std::vector<std::string> parts;
  for (const auto& [key, part] : value.items())
    parts.push_back((value.is_object() ? key + ": " : "") + as_flow_yaml(part));
  const std::string all = fmt::format("{}", fmt::join(parts, ", "));
  return value.is_object() ? "{" + all + "}" : "[" + all + "]";
}

// The section is empty for a key at the top.
std::pair<std::string, std::string> section_and_name(const std::string& key) {
  const size_t dot = key.find('.');
  return {dot == Text::npos ? "" : key.substr(0, dot), key.substr(dot + 1)};
}

// The map that the key stands in, or null.
const Yaml* map_for(const Yaml& document, const std::string& key) {
  const std::string section = section_and_name(key).first;
  return section.empty() ? &document : document.find(section);
}

const Yaml* find_list(const Yaml& document, const std::string& key) {
  const Yaml* map = map_for(document, key);
  return map != nullptr ? map->find(section_and_name(key).second) : nullptr;
}

std::string all_but(const Yaml& document, const std::string& key) {
  const auto [section, name] = section_and_name(key);
  Yaml map = map_for(document, key) != nullptr ? *map_for(document, key) : Yaml();
  map.set(name, Yaml());
  if (section.empty()) return map.to_string();
  Yaml rest = document;
  rest.set(section, std::move(map));
  return rest.to_string();
}

}  // namespace

absl::StatusOr<ListEditor> ListEditor::open(std::string_view bytes, const std::string& file) {
  ListEditor editor;
  editor.file_ = file;
  editor.has_carriage_returns_ = bytes.find('\r') != Text::npos;
  ASSIGN_OR_RETURN(editor.text_, Yaml::plain_text(bytes, file));
  ASSIGN_OR_RETURN(editor.document_, Yaml::parse(editor.text_, file));
  if (!editor.document_.is_map()) return failure("{} holds no settings", file);
  return editor;
}

std::string ListEditor::text() const {
  return has_carriage_returns_ ? absl::StrReplaceAll(text_, {{"\n", "\r\n"}}) : text_;
}

std::string ListEditor::with_new_list(const std::string& key, const std::string& flow,
                                      const std::string& line) const {
  const auto [section, name] = section_and_name(key);
  const Yaml* found = map_for(document_, key);
  const Yaml& map = found != nullptr && found->is_map() ? *found : document_;
  const size_t start = std::min(map.offset(), text_.size() - 1);
  std::string text = text_;
  if (text[start] == '{') {
    const char* quote = text[document_.offset()] == '{' ? "\"" : "";
    const std::string entry = fmt::format("{0}{1}{0}: [{2}]", quote, name, flow);
    return text.insert(start + 1,
                       (found != nullptr ? entry : fmt::format("\"{}\": {{{}}}", section, entry)) +
                           (map.children().empty() ? "" : ", "));
  }
  const std::string margin(column_of(text, start), ' ');
  // An empty section has no place of its own, so its key is looked for.
  if (found != nullptr && !found->is_map()) {
    const size_t at = ("\n" + text).find(fmt::format("\n{}{}:", margin, found->key()));
    return at == Text::npos ? text
                            : text.insert(line_end(text, at),
                                          fmt::format("{0}  {1}:\n{0}    {2}", margin, name, line));
  }
  const std::string block =
      found != nullptr ? fmt::format("{0}{1}:\n{0}  {2}", margin, name, line)
                       : fmt::format("{0}{1}:\n{0}  {2}:\n{0}    {3}", margin, section, name, line);
  if (&map != &document_) return text.insert(line_start(text, start), block);
  return text.insert(text.ends_with("\n...\n") ? text.size() - 4 : text.size(), block);
}

absl::Status ListEditor::append(const std::string& key, const Json& item,
                                const std::string& comment) {
  const std::string flow = text_[document_.offset()] == '{' ? item.dump() : as_flow_yaml(item);
  const std::string line = fmt::format("- {}{}{}\n", flow, comment.empty() ? "" : "  # ", comment);
  const Yaml* list = find_list(document_, key);
  const std::span<const Yaml> old = list != nullptr ? list->items() : std::span<const Yaml>();
  const size_t start = list != nullptr ? std::min(list->offset(), text_.size() - 1) : 0;
  const size_t map_start = list != nullptr ? map_for(document_, key)->offset() : 0;

  std::string text = text_;
  if (list == nullptr) {
    text = with_new_list(key, flow, line);
  } else if (text[start] == '{') {
    text.insert(flow_end(text, start), ", " + flow + "]").insert(start, "[");
  } else if (text[start] == '-' && !old.empty()) {
    const size_t column = column_of(text, start);
    text.insert(block_item_end(text, dash_before(text, old.back().offset(), column)),
                std::string(column, ' ') + line);
  } else if (!old.empty()) {
    text.insert(flow_end(text, old.back().offset()), ", " + flow);
  } else if (Text(text).substr(start, 2) == "[]" && text[map_start] != '{') {
    const std::string margin(column_of(text, map_start), ' ');
    const size_t from = text.find_last_not_of(' ', start - 1) + 1;
    text.insert(line_end(text, start), margin + "  " + line).erase(from, start + 2 - from);
  } else {
    text.insert(start + 1, flow);
  }
  std::vector<Yaml> items(old.begin(), old.end());
  ASSIGN_OR_RETURN(items.emplace_back(), Yaml::parse(flow, file_));
  return accept(std::move(text), key, items);
}

absl::Status ListEditor::remove(const std::string& key, size_t index) {
  const size_t start = find_list(document_, key)->offset();
  const std::span<const Yaml> old = find_list(document_, key)->items();
  const size_t item = old[index].offset();

  std::string text = text_;
  if (text[start] == '{') {
    text.replace(start, flow_end(text, start) - start, "[]");
  } else if (text[start] == '-') {
    const size_t dash = dash_before(text, item, column_of(text, start));
    const size_t from = line_start(text, dash);
    text.replace(from, block_item_end(text, dash) - from,
                 old.size() > 1 ? "" : std::string(dash - from, ' ') + " []\n");
    // Beside its key, unless a comment lies between.
    if (old.size() == 1 && Text(text).substr(from - 2, 2) == ":\n" &&
        text.find('#', line_start(text, from - 1)) >= from) {
      text.erase(from - 1, dash - from + 1);
    }
  } else {
    const size_t end = flow_end(text, item);
    const size_t after = next_token(text, end);
    if (text[after] == ',')
      text.erase(after, text[after + 1] == ' ' && text[after + 2] != '#' ? 2 : 1);
    text.erase(item, end - item);
    if (text_[after] != ',' && index > 0)
      text.erase(next_token(text, flow_end(text, old[index - 1].offset())), 1);
  }
  std::vector<Yaml> items(old.begin(), old.end());
  items.erase(items.begin() + static_cast<ptrdiff_t>(index));
  return accept(std::move(text), key, items);
}

absl::Status ListEditor::accept(std::string text, const std::string& key,
                                const std::vector<Yaml>& items) {
  absl::StatusOr<Yaml> changed = Yaml::parse(text, file_);
  const Yaml* list = changed.ok() ? find_list(*changed, key) : nullptr;
  if (list == nullptr || !list->is_list() || all_but(*changed, key) != all_but(document_, key) ||
      !std::ranges::equal(list->items(), items, {}, &Yaml::to_string, &Yaml::to_string)) {
    return failure("{}: \"{}\" is written in a way that cannot be changed safely; edit it by hand",
                   file_, key);
  }
  text_ = std::move(text);
  document_ = *std::move(changed);
  return absl::OkStatus();
}

}  // namespace hopstack
