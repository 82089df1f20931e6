#include "allocation.hpp"

#include <algorithm>
#include <limits>
#include <map>
#include <stdexcept>

namespace railmend {
namespace {

constexpr size_t STAY_CELLS = 4, PASSAGE_CELLS = 3;

constexpr int64_t ROUNDING_SECONDS = 2; // that the times at both ends of a block can lose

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

struct Passage {
    int64_t departure, arrival;
    size_t row;
    const std::vector<int> *tracks;
    bool is_forward;

    int64_t time() const { return arrival - departure; }
    int64_t gap_to(const Passage &ahead) const {
        return std::min(departure - ahead.departure, arrival - ahead.arrival);
    }
    bool operator<(const Passage &other) const {
        return std::tie(departure, arrival, row) <
               std::tie(other.departure, other.arrival, other.row);
    }
};

// About how much later a passage would have to be, to share a track with the one ahead.
double shortfall(const LineRules &rules, const Passage &ahead, const Passage &passage) {
    const auto [headway, release, margin, longest_block] = rules;
    if (ahead.is_forward != passage.is_forward)
        return std::max<int64_t>(0, ahead.arrival + margin - passage.departure);
    const double needed = headway ? headway : margin + longest_block * ahead.time();
    return std::max(0.0, needed - passage.gap_to(ahead));
}

void choose_on_line(const LineRules &rules, const std::vector<Passage> &traffic,
                    std::vector<int> &chosen) {
    std::map<int, const Passage *> last;
    for (const Passage &passage : traffic) {
        double least = std::numeric_limits<double>::infinity();
        for (int track : *passage.tracks) {
            const Passage *ahead = last[track];
            if (const double late = ahead ? shortfall(rules, *ahead, passage) : 0; late < least) {
                least = late;
                chosen[passage.row] = track;
            }
        }
        last[chosen[passage.row]] = &passage;
    }
}

// So many that most trains clear one within the headway, and all in time for the next train. If
// all had to clear one within the headway, one crawling train would multiply the blocks of all.
double blocks_needed(const LineRules &rules, const std::vector<Passage> &traffic,
                     const std::vector<int> &chosen) {
    const auto [headway, release, margin, longest_block] = rules;
    if (headway <= release || traffic.empty())
        return 0;
    std::vector<int64_t> times;
    for (const Passage &passage : traffic)
        times.push_back(passage.time());
    const auto upper_quartile = times.begin() + 3 * times.size() / 4;
    std::nth_element(times.begin(), upper_quartile, times.end());
    double count = static_cast<double>(*upper_quartile) / (headway - release);
    std::map<std::pair<bool, int>, const Passage *> last;
    for (const Passage &passage : traffic) {
        const Passage *&ahead = last[{passage.is_forward, chosen[passage.row]}];
        if (ahead && passage.gap_to(*ahead) >= headway) {
            const double spare = passage.gap_to(*ahead) - release - ROUNDING_SECONDS;
            count = std::max(count, ahead->time() / std::max(1.0, spare));
        }
        ahead = &passage;
    }
    return count;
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

std::pair<std::vector<int>, std::vector<double>>
choose_line_tracks(const std::vector<int64_t> &passages, const std::vector<LineChoice> &choices,
                   const std::vector<LineRules> &lines) {
    std::vector<int> chosen(passages.size() / PASSAGE_CELLS);
    std::vector<std::vector<Passage>> by_line(lines.size());
    for (size_t row = 0; row < chosen.size(); ++row) {
        const int64_t *cells = &passages[row * PASSAGE_CELLS];
        const auto &[line, is_forward, tracks] = choices.at(static_cast<size_t>(cells[2]));
        by_line.at(line).push_back({cells[0], cells[1], row, &tracks, is_forward});
    }
    std::vector<double> blocks;
    for (size_t line = 0; line < lines.size(); ++line) {
        std::sort(by_line[line].begin(), by_line[line].end());
        choose_on_line(lines[line], by_line[line], chosen);
        blocks.push_back(blocks_needed(lines[line], by_line[line], chosen));
    }
    return {std::move(chosen), std::move(blocks)};
}

} // namespace railmend
