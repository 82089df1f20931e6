// How the kernel's long calls keep to their time.
#pragma once

#include <chrono>

namespace railmend {

class Timer {
  public:
    bool has_passed(double seconds) const {
        return std::chrono::duration<double>(Clock::now() - start_).count() >= seconds;
    }

  private:
    using Clock = std::chrono::steady_clock;
    Clock::time_point start_ = Clock::now();
};

} // namespace railmend
