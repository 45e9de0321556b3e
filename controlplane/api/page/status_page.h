// Serves the home's status page to the LAN, from threads of its own. It changes nothing.
#pragma once

#include <mutex>

#include "controlplane/api/daemon_parts.h"

namespace httplib {
struct Request;
struct Response;
}  // namespace httplib

namespace hopstack {

class StatusPage {
 public:
  StatusPage();
  StatusPage(const StatusPage&) = delete;
  StatusPage& operator=(const StatusPage&) = delete;
  ~StatusPage();

  // Until this is called, the page has nothing to show. The control loop has to be running.
  void show(const DaemonParts& parts);
  // Listens at these addresses, or stops if there are none. For one thread.
  absl::Status serve(const std::vector<InterfaceAddress>& addresses, const std::string& dns_label);

 private:
  class Server;

  void answer(const httplib::Request& request, httplib::Response& response);
  bool is_own_host(std::string host) const;
  // Empty if the daemon is starting or stopping.
  std::string state_as_json();

  // These two change only while no request is being answered.
  std::vector<InterfaceAddress> addresses_;
  std::string dns_label_;

  std::mutex mutex_;
  std::optional<DaemonParts> parts_;
  std::vector<std::unique_ptr<Server>> servers_;
};

}  // namespace hopstack
