// The blocks of a pcapng file, in the machine's byte order. libpcap only reads this format.
#pragma once

#include <string>

#include "proto/base/bytes.h"

namespace hopstack {

std::string pcapng_section();
// Interfaces are numbered in the order of their blocks.
std::string pcapng_interface(const std::string& name);
std::string pcapng_frame(uint32_t interface, uint64_t unix_nanoseconds, bool is_sent,
                         std::string_view frame);

}  // namespace hopstack
