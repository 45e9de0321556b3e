#include "controlplane/api/page/status_page.h"

#include <absl/strings/ascii.h>
#include <fmt/format.h>
#include <google/protobuf/util/json_util.h>
#include <httplib.h>

#include <thread>

#include "controlplane/api/home_views.h"
#include "controlplane/api/views.h"
#include "controlplane/host/linux/sockets.h"

namespace hopstack {
namespace {

constexpr uint16_t kHttpPort = 80;
constexpr size_t kThreadsPerAddress = 8;
constexpr Duration kWaitForClient = 2s;

// The build turns each of these files into a string.
constexpr char kStatusHtml[] =
#include "controlplane/api/page/status.html.inc"
    ;
constexpr char kStatusCss[] =
#include "controlplane/api/page/status.css.inc"
    ;
constexpr char kStatusScript[] =
#include "controlplane/api/page/status.js.inc"
    ;
constexpr char kD3[] =
#include "controlplane/api/page/d3.min.js.inc"
    ;

struct PageFile {
  std::string_view path;
  const char* type;
  std::string_view content;
};
constexpr std::array kPageFiles{PageFile{"/", "text/html", kStatusHtml},
                                PageFile{"/status.css", "text/css", kStatusCss},
                                PageFile{"/status.js", "text/javascript", kStatusScript},
                                PageFile{"/d3.js", "text/javascript", {kD3, sizeof kD3 - 1}}};

void respond(httplib::Response& response, int code, const std::string& type,
             std::string_view body) {
  response.status = code;
  response.set_content(body.data(), body.size(), type + "; charset=utf-8");
}

std::string json_of(const google::protobuf::Message& message) {
  google::protobuf::util::JsonPrintOptions options;
  options.always_print_primitive_fields = true;
  options.preserve_proto_field_names = true;
  std::string text;
  return google::protobuf::util::MessageToJsonString(message, &text, options).ok() ? text : "null";
}

}  // namespace

class StatusPage::Server {
 public:
  explicit Server(StatusPage& page) {
    http_.new_task_queue = [] { return new httplib::ThreadPool(kThreadsPerAddress); };
    // The library's own options would share the port with another program.
    http_.set_socket_options([](int socket) {
      const int yes = 1;
      setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
    });
    http_.set_keep_alive_max_count(1).set_keep_alive_timeout(kWaitForClient / 1s);
    http_.set_read_timeout(kWaitForClient).set_write_timeout(kWaitForClient);
    http_.set_default_headers(
        {{"Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'"},
         {"X-Content-Type-Options", "nosniff"},
         {"Cache-Control", "no-store"},
         {"Allow", "GET, HEAD"}});
    http_.set_pre_routing_handler(
        [&page](const httplib::Request& request, httplib::Response& response) {
          page.answer(request, response);
          return httplib::Server::HandlerResponse::Handled;
        });
  }
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server() { http_.stop(); }

  bool start(const IpAddress& address) {
    if (!http_.bind_to_port(to_string(address), kHttpPort)) return false;
    thread_ = std::jthread([this] { http_.listen_after_bind(); });
    // Until then, it could not be stopped.
    while (!http_.is_running()) std::this_thread::yield();
    return true;
  }

 private:
  httplib::Server http_;
  std::jthread thread_;
};

StatusPage::StatusPage() = default;
StatusPage::~StatusPage() = default;

void StatusPage::show(const DaemonParts& parts) {
  const std::scoped_lock lock(mutex_);
  parts_.emplace(parts);
}

absl::Status StatusPage::serve(const std::vector<InterfaceAddress>& addresses,
                               const std::string& dns_label) {
  if (addresses == addresses_ && dns_label == dns_label_ && servers_.size() == addresses.size())
    return absl::OkStatus();
  servers_.clear();
  addresses_ = addresses;
  dns_label_ = dns_label;
  for (const InterfaceAddress& own : addresses) {
    if (is_port_taken({own.address, kHttpPort}, SOCK_STREAM)) {
      return failure(
          "there is no status page at {}, since another program has port 80; `ss -lnp sport 80` "
          "names it, so keep it off the LAN, or set \"page: false\"",
          to_string(own.address));
    }
    auto server = std::make_unique<Server>(*this);
    if (!server->start(own.address))
      return failure("cannot serve the status page at {}; see whether the LAN has that address",
                     to_string(own.address));
    servers_.push_back(std::move(server));
  }
  return absl::OkStatus();
}

// A page from elsewhere can have its own name resolve to this address, but cannot send this one.
bool StatusPage::is_own_host(std::string host) const {
  absl::AsciiStrToLower(&host);
  if (host.ends_with(":80")) host.resize(host.size() - 3);
  if (host.ends_with('.')) host.pop_back();
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  return host == dns_label_ || host == fmt::format("{}.{}", dns_label_, kMeshDomain) ||
         std::ranges::count(addresses_, parse_ip(host), &InterfaceAddress::address) > 0;
}

// The firewall keeps the mesh and the uplink from getting here.
void StatusPage::answer(const httplib::Request& request, httplib::Response& response) {
  if (!is_own_host(request.get_header_value("Host")))
    return respond(response, 421, "text/plain",
                   "Open this page by the gateway's own name or address.\n");
  if (request.method != "GET" && request.method != "HEAD")
    return respond(response, 405, "text/plain", "This page can only be read.\n");
  if (const auto* file = std::ranges::find(kPageFiles, request.path, &PageFile::path);
      file != kPageFiles.end())
    return respond(response, 200, file->type, file->content);
  if (request.path != "/state.json")
    return respond(response, 404, "text/plain", "There is no such page.\n");
  const std::string state = state_as_json();
  state.empty() ? respond(response, 503, "text/plain", "The daemon is not running.\n")
                : respond(response, 200, "application/json", state);
}

std::string StatusPage::state_as_json() {
  std::unique_lock lock(mutex_);
  if (!parts_) return "";
  lock.unlock();
  api::v1::Status status;
  api::v1::Devices devices;
  api::v1::Map map;
  const bool has_run = parts_->strand.call([&](Node& node, Time now) {
    describe_summary(node, now, *parts_, status);
    describe_devices(node, devices);
    describe_map(node, now, map);
  });
  if (!has_run) return "";
  return fmt::format(R"({{"status":{},"devices":{},"map":{}}})", json_of(status), json_of(devices),
                     json_of(map));
}

}  // namespace hopstack
