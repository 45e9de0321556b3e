// Finds out whether another node has this one's name, and warns for as long as that lasts.
#pragma once

#include "controlplane/mesh/directory/directory.h"

namespace hopstack::directory {

class NameCheck {
 public:
  NameCheck(Runtime& runtime, Directory& directory);

  // The node has a new name, or publishes none.
  void on_name_changed(bool is_published);
  void on_neighbour_up();

 private:
  void look_up();
  void on_namesake(Address other);

  Runtime& runtime_;
  Directory& directory_;
  bool is_published_ = false;
  bool has_had_neighbour_ = false;
  int checks_ = 0;
  Timer timer_;
};

}  // namespace hopstack::directory
