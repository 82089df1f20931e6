#include "allocation.hpp"

#include <algorithm>
#include <limits>
#include <stdexcept>
#include <tuple>

namespace railmend {
namespace {

constexpr size_t STAY_CELLS = 4;

using Period = std::pair<int64_t, int64_t>;

// For how long a stay overlaps its two neighbours among the sorted periods of a track.
int64_t overlap_with(const std::vector<Period> &periods, Period stay) {
    const auto after = std::lower_bound(periods.begin(), periods.end(),
                                        Period{stay.first, std::numeric_limits<int64_t>::min()});
    int64_t seconds = 0;
    for (auto each = after - (after != periods.begin()); each != periods.end() && each <= after;
         ++each)
        if (each->second > stay.first && each->first < stay.second)
            seconds += std::min(each->second, stay.second) - std::max(each->first, stay.first);
    return seconds;
}

} // namespace

std::vector<int> choose_tracks(const std::vector<int64_t> &stays,
                               const std::vector<std::vector<int>> &choices) {
    size_t track_count = 0;
    for (const std::vector<int> &tracks : choices) {
        if (tracks.empty() || *std::min_element(tracks.begin(), tracks.end()) < 0)
            throw std::invalid_argument("a choice needs tracks, numbered from 0");
        const int highest = *std::max_element(tracks.begin(), tracks.end());
        track_count = std::max(track_count, static_cast<size_t>(highest) + 1);
    }
    // Whether it has a choice, its start, its rank and its row.
    std::vector<std::tuple<bool, int64_t, int64_t, size_t>> turns;
    for (size_t row = 0; row < stays.size() / STAY_CELLS; ++row) {
        const int64_t *cells = &stays[row * STAY_CELLS];
        turns.emplace_back(choices.at(static_cast<size_t>(cells[3])).size() > 1, cells[0], cells[2],
                           row);
    }
    std::sort(turns.begin(), turns.end());

    std::vector<std::vector<Period>> taken(track_count);
    std::vector<int> chosen(turns.size());
    for (const auto &turn : turns) {
        const size_t row = std::get<3>(turn);
        const int64_t *cells = &stays[row * STAY_CELLS];
        const Period stay{cells[0], cells[1]};
        int64_t least = std::numeric_limits<int64_t>::max();
        for (int track : choices[static_cast<size_t>(cells[3])]) {
            if (const int64_t overlap = overlap_with(taken[track], stay); overlap < least) {
                least = overlap;
                chosen[row] = track;
            }
            if (least == 0)
                break;
        }
        std::vector<Period> &periods = taken[chosen[row]];
        periods.insert(std::upper_bound(periods.begin(), periods.end(), stay), stay);
    }
    return chosen;
}

} // namespace railmend
