// Which station tracks the trains of an undisturbed timetable take.
#pragma once

#include <cstdint>
#include <vector>

namespace railmend {

// `_native.pyi` documents it.
std::vector<int> choose_tracks(const std::vector<int64_t> &stays,
                               const std::vector<std::vector<int>> &choices);

} // namespace railmend
