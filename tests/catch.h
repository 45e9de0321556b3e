// Catch2, of which Debian 12 has version 2 and Debian 13 version 3.
#pragma once

#if __has_include(<catch2/catch_all.hpp>)
#include <catch2/catch_all.hpp>

namespace Catch {  // NOLINT(readability-identifier-naming)

using Matchers::StartsWith;
using Matchers::UnorderedEquals;
// NOLINTNEXTLINE(readability-identifier-naming)
inline auto Contains(const std::string& part) { return Matchers::ContainsSubstring(part); }

}  // namespace Catch

using Catch::Approx;
#else
#include <catch2/catch.hpp>
#endif
