#include "tools/lab/topology/compression.h"

#include <archive.h>
#include <zlib.h>

#include <memory>
#include <vector>

#include "controlplane/mesh/runtime/text.h"

namespace hopstack {

namespace {

using namespace std::string_view_literals;

// libarchive passes over gzip's checksums.
bool fails_gzip_checksum(std::string_view bytes, size_t most) {
  constexpr int kGzipHeader = 16;
  z_stream stream{.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data())),
                  .avail_in = static_cast<uInt>(bytes.size())};
  std::vector<Bytef> scratch(size_t{1} << 16);
  int outcome = inflateInit2(&stream, MAX_WBITS + kGzipHeader);
  for (size_t size = 0; outcome == Z_OK && size <= most;
       size += scratch.size() - stream.avail_out) {
    stream.next_out = scratch.data();
    stream.avail_out = scratch.size();
    outcome = inflate(&stream, Z_NO_FLUSH);
    if (outcome == Z_STREAM_END &&
        bytes.substr(bytes.size() - stream.avail_in).starts_with("\x1f\x8b"))
      outcome = inflateReset(&stream);
  }
  inflateEnd(&stream);
  return outcome != Z_STREAM_END;
}

}  // namespace

absl::StatusOr<std::string> decompressed(std::string_view bytes, size_t most) {
  const auto is_archive = [](std::string_view content) {
    constexpr size_t kMarkOfTar = 257;
    return content.starts_with("PK\3\4") ||
           content.substr(std::min(content.size(), kMarkOfTar)).starts_with("ustar");
  };
  const auto refuse_archive = [] {
    return failure("it is an archive or a spreadsheet; unpack it, or save it as CSV");
  };
  const bool is_bzip2 = bytes.starts_with("BZh") &&
                        bytes.substr(std::min<size_t>(bytes.size(), 4)).starts_with("1AY&SY");
  if (is_archive(bytes)) return refuse_archive();
  const bool is_gzip = bytes.starts_with("\x1f\x8b");
  if (!is_gzip && !is_bzip2 && !bytes.starts_with("\x28\xb5\x2f\xfd") &&
      !bytes.starts_with("\xfd"
                         "7zXZ\0"sv))
    return std::string(bytes);

  const std::unique_ptr<archive, decltype(&archive_read_free)> reader(archive_read_new(),
                                                                      archive_read_free);
  for (const auto support : {archive_read_support_filter_gzip, archive_read_support_filter_bzip2,
                             archive_read_support_filter_xz, archive_read_support_filter_zstd,
                             archive_read_support_format_raw})
    support(reader.get());
  archive_entry* entry = nullptr;
  la_ssize_t count = -1;
  std::string text;
  if (archive_read_open_memory(reader.get(), bytes.data(), bytes.size()) == ARCHIVE_OK &&
      archive_read_next_header(reader.get(), &entry) == ARCHIVE_OK &&
      archive_filter_code(reader.get(), 0) != ARCHIVE_FILTER_NONE) {
    for (std::string part(size_t{1} << 16, 0);
         (count = archive_read_data(reader.get(), part.data(), part.size())) > 0;) {
      if (text.append(part, 0, count).size() > most)
        return failure("it has more than {} MiB once it is decompressed", most >> 20);
    }
  }
  if (count < 0 || (is_gzip && fails_gzip_checksum(bytes, 2 * most)))
    return failure("it is compressed, but damaged, empty or cut short; fetch it again");
  if (is_archive(text)) return refuse_archive();
  return text;
}

std::string_view inner_name(std::string_view file) {
  for (const std::string_view suffix : {".gz", ".bz2", ".xz", ".zst"}) {
    if (folded(file).ends_with(suffix)) return file.substr(0, file.size() - suffix.size());
  }
  return file;
}

}  // namespace hopstack
