// Which tracks the trains of an undisturbed timetable take.
#pragma once

#include <cstddef>
#include <cstdint>
#include <tuple>
#include <utility>
#include <vector>

namespace railmend {

// A line's headway or 0, its release time, the margin for a meet, and its longest block's share.
using LineRules = std::tuple<int64_t, int64_t, int64_t, double>;
// A line, whether trains run forward on it, and the tracks that they can take.
using LineChoice = std::tuple<std::size_t, bool, std::vector<int>>;

// `_native.pyi` documents both.
std::vector<int> choose_tracks(const std::vector<int64_t> &stays,
                               const std::vector<std::vector<int>> &choices);
std::pair<std::vector<int>, std::vector<double>>
choose_line_tracks(const std::vector<int64_t> &passages, const std::vector<LineChoice> &choices,
                   const std::vector<LineRules> &lines);

} // namespace railmend
