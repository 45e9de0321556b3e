// Text as people save and spell it.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "proto/base/rate.h"
#include "proto/base/status.h"

namespace hopstack {

// UTF-8 with plain line ends, from a file in UTF-8, UTF-16 or UTF-32, with or without a mark.
// A format may have another `narrow` encoding than UTF-8.
absl::StatusOr<std::string> decode_text(std::string_view bytes, std::string_view file,
                                        const char* narrow = "UTF-8");

// Those of a stored file that follow its heading, trimmed, and without the empty ones.
absl::StatusOr<std::vector<std::string>> lines_under(std::string_view heading,
                                                     std::string_view file);

std::string_view trimmed(std::string_view text);

// In lower case and with one kind of dash, so that "Tunnel_Vector" equals "tunnel-vector".
std::string folded(std::string_view word);

// What to say of a word that is none of `known`: the likeliest, or else all of them.
std::string suggest(std::string_view word, std::span<const std::string_view> known);

// Only a finite number with nothing after it.
std::optional<double> parse_number(std::string_view text);

// A number with a unit from us to h.
std::optional<Duration> parse_duration(std::string_view text);

// A number with one of tc's units, as in "20mbit". "20 Mbit/s" will do too.
std::optional<Rate> parse_rate(std::string_view text);

}  // namespace hopstack
