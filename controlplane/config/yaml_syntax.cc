// The part of Yaml that needs yaml-cpp: from text to the tree, and back.

#include <yaml-cpp/emitter.h>
#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/exceptions.h>
#include <yaml-cpp/parser.h>

#include <map>
#include <set>
#include <sstream>

#include "controlplane/config/yaml.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack {

// Builds the tree from the parser's events, which lets it count what aliases expand to as it goes.
// The parser can be stopped only by an exception.
class YamlBuilder : public YAML::EventHandler {
 public:
  explicit YamlBuilder(const std::string& file) : file_(std::make_shared<const std::string>(file)) {
    root_ = make(Yaml::Kind::kNull, {});
  }

  Yaml take_root() { return std::move(root_); }

  void OnDocumentStart(const YAML::Mark& /*mark*/) override {}
  void OnDocumentEnd() override {}
  void OnNull(const YAML::Mark& mark, YAML::anchor_t anchor) override {
    add({make(Yaml::Kind::kNull, mark), anchor}, mark);
  }
  void OnScalar(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                const std::string& text) override {
    Part part{make(Yaml::Kind::kScalar, mark), anchor, 1 + text.size() / kBytesPerValue};
    part.value.scalar_ = text;
    add(std::move(part), mark);
  }
  void OnAlias(const YAML::Mark& mark, YAML::anchor_t anchor) override {
    const auto found = anchored_.find(anchor);
    if (found == anchored_.end()) throw YAML::ParserException(mark, "an alias refers to itself");
    count_copy(found->second, mark);
    Part copy = found->second;
    copy.anchor = YAML::NullAnchor;
    add(std::move(copy), mark);
  }
  void OnSequenceStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                       YAML::EmitterStyle::value /*style*/) override {
    open(Yaml::Kind::kList, mark, anchor);
  }
  void OnMapStart(const YAML::Mark& mark, const std::string& /*tag*/, YAML::anchor_t anchor,
                  YAML::EmitterStyle::value /*style*/) override {
    open(Yaml::Kind::kMap, mark, anchor);
  }
  void OnSequenceEnd() override { close(); }
  void OnMapEnd() override { close(); }

 private:
  static constexpr size_t kBytesPerValue = 64;
  static constexpr size_t kMaxCopiedValues = 200'000;

  struct Part {
    Yaml value;
    YAML::anchor_t anchor = YAML::NullAnchor;
    size_t weight = 1;
    size_t height = 0;
  };

  struct Open {
    Part part;
    YAML::Mark mark;
    std::optional<Yaml> key;
    std::set<std::string> keys;
    std::vector<Yaml> merged;
  };

  Yaml make(Yaml::Kind kind, const YAML::Mark& mark) {
    if (++values_ > Yaml::kMaxValues) {
      throw YAML::ParserException(mark,
                                  fmt::format("it has more than {} values", Yaml::kMaxValues));
    }
    Yaml value;
    value.kind_ = kind;
    value.line_ = mark.line + 1;
    value.offset_ = mark.pos;
    value.file_ = file_;
    return value;
  }

  void count_copy(const Part& part, const YAML::Mark& mark) {
    if ((copied_ += part.weight) > kMaxCopiedValues) {
      throw YAML::ParserException(
          mark, fmt::format("its aliases expand to more than {} values", kMaxCopiedValues));
    }
  }

  void check_depth(size_t more, const YAML::Mark& mark) const {
    if (stack_.size() + more > Yaml::kMaxDepth) {
      throw YAML::ParserException(mark, fmt::format("it nests deeper than {}", Yaml::kMaxDepth));
    }
  }

  void open(Yaml::Kind kind, const YAML::Mark& mark, YAML::anchor_t anchor) {
    check_depth(1, mark);
    Yaml value = make(kind, mark);
    value.key_ = enclosing_key();
    stack_.push_back({{std::move(value), anchor}, mark});
  }

  void close() {
    Open done = std::move(stack_.back());
    stack_.pop_back();
    for (Yaml& inherited : done.merged) {
      if (done.keys.insert(inherited.key_).second) {
        done.part.value.children_.push_back(std::move(inherited));
      }
    }
    add(std::move(done.part), done.mark);
  }

  std::string enclosing_key() const {
    if (stack_.empty()) return {};
    return stack_.back().key ? stack_.back().key->scalar_ : stack_.back().part.value.key_;
  }

  void add(Part part, const YAML::Mark& mark) {
    check_depth(part.height, mark);
    if (part.anchor != YAML::NullAnchor) {
      count_copy(part, mark);
      anchored_[part.anchor] = part;
    }
    if (stack_.empty()) {
      if (part.value.kind_ == Yaml::Kind::kNull) return;
      if (root_.kind_ != Yaml::Kind::kNull)
        throw YAML::ParserException(mark, "a second document begins");
      root_ = std::move(part.value);
      return;
    }
    Open& parent = stack_.back();
    parent.part.weight += part.weight;
    parent.part.height = std::max(parent.part.height, part.height + 1);
    if (parent.part.value.is_map() && !parent.key)
      return begin_entry(parent, std::move(part.value), mark);

    part.value.key_ = enclosing_key();
    // An empty value has no place of its own.
    if (parent.key) part.value.line_ = std::exchange(parent.key, std::nullopt)->line_;
    if (part.value.key_ != "<<" || parent.part.value.is_list()) {
      return parent.part.value.children_.push_back(std::move(part.value));
    }
    for (const Yaml& source : part.value.items()) {
      parent.merged.insert(parent.merged.end(), source.children_.begin(), source.children_.end());
    }
  }

  static void begin_entry(Open& map, Yaml key, const YAML::Mark& mark) {
    if (key.kind_ != Yaml::Kind::kScalar || key.scalar_.size() > 4 * kMaxNameSize) {
      throw YAML::ParserException(mark, "a key must be a short word; is a template left unfilled?");
    }
    if (!map.keys.insert(key.scalar_).second) {
      throw YAML::ParserException(
          mark, fmt::format("\"{}\" is given twice; remove one", printable_name(key.scalar_)));
    }
    map.key = std::move(key);
  }

  std::shared_ptr<const std::string> file_;
  Yaml root_;
  std::vector<Open> stack_;
  std::map<YAML::anchor_t, Part> anchored_;
  size_t values_ = 0;
  size_t copied_ = 0;
};

namespace {

// Whether a space at `place` would be indentation, or the one after a key or a list's dash.
bool is_syntax_before(std::string_view line, size_t place) {
  const std::string_view before = trimmed(line.substr(0, place));
  return before.empty() || before == "-" ||
         (before.ends_with(':') && before.find_first_of("\"'#") == std::string::npos);
}

// YAML forbids tabs in indentation, but a file that indents with nothing else is not ambiguous.
absl::StatusOr<std::string> tidied(const std::string& text, const std::string& file) {
  std::string result;
  std::istringstream lines(text);
  int first_with_tab = 0;
  bool any_with_space = false;
  int number = 0;
  for (std::string line; std::getline(lines, line);) {
    ++number;
    if (line.starts_with("```")) line.clear();  // it has been copied out of Markdown
    if (const size_t hard = line.find("\xc2\xa0");
        hard != std::string::npos && is_syntax_before(line, hard)) {
      return failure(
          "{}:{}: there is a no-break space here, as web pages have them; type a plain one", file,
          number);
    }
    const size_t tabs = std::min(line.find_first_not_of('\t'), line.size());
    if (!trimmed(line).empty() && !trimmed(line).starts_with('#')) {
      const bool has_tab = line.find('\t') < line.find_first_not_of(" \t");
      if (has_tab && first_with_tab == 0) first_with_tab = number;
      any_with_space |= line.starts_with(' ');
    }
    result.append(2 * tabs, ' ').append(line, tabs).push_back('\n');
  }
  if (first_with_tab != 0 && any_with_space) {
    return failure("{}:{}: this line is indented with a tab and others with spaces; use spaces",
                   file, first_with_tab);
  }
  return result;
}

void emit(const Yaml& value, YAML::Emitter& out) {
  if (value.kind() == Yaml::Kind::kNull) {
    out << YAML::Null;
  } else if (value.kind() == Yaml::Kind::kScalar) {
    out << value.text().value_or("");
  } else {
    if (value.children().empty()) out << YAML::Flow;
    out << (value.is_map() ? YAML::BeginMap : YAML::BeginSeq);
    for (const Yaml& child : value.children()) {
      if (value.is_map()) out << child.key();
      emit(child, out);
    }
    out << (value.is_map() ? YAML::EndMap : YAML::EndSeq);
  }
}

}  // namespace

absl::StatusOr<std::string> Yaml::plain_text(std::string_view bytes, const std::string& file) {
  ASSIGN_OR_RETURN(const std::string decoded, decode_text(bytes, file));
  return tidied(decoded, file);
}

absl::StatusOr<Yaml> Yaml::parse(std::string_view bytes, const std::string& file) {
  ASSIGN_OR_RETURN(const std::string text, plain_text(bytes, file));
  std::istringstream stream(text);
  YamlBuilder builder(file);
  try {
    YAML::Parser parser(stream);
    // Some faults make the parser yield empty documents for ever.
    for (int documents = 0; parser.HandleNextDocument(builder); ++documents) {
      if (documents > 8) return failure("{}: it is not YAML; look for a stray comma", file);
    }
  } catch (const YAML::Exception& error) {
    return failure("{}:{}: {}", file, error.mark.line + 1, printable_name(error.msg, 200));
  }
  return builder.take_root();
}

std::string Yaml::to_string() const {
  YAML::Emitter out;
  emit(*this, out);
  return std::string(out.c_str()) + "\n";
}

}  // namespace hopstack
