// Sets of facts that cannot all hold. Each is watched through its first two.
#pragma once

#include "trail.hpp"

namespace railmend {

// A nogood forces nothing while two of its facts do not hold. So it is visited only when one of its
// two watched facts becomes true, as with the watched literals of a SAT solver.
class Nogoods {
  public:
    struct Nogood {
        std::vector<Fact> facts; // the first is the one denied, while this is a reason
        int levels;              // how many levels it spanned; 0 if it is a rule of the problem
        int64_t used;            // when it last took part in a failure
    };

    void add_variable() { watches_.resize(watches_.size() + 2); }
    Nogood &operator[](int index) { return nogoods_[index]; }
    int learnt() const { return learnt_; }

    int add(Nogood nogood) {
        learnt_ += nogood.levels > 0;
        int index = static_cast<int>(nogoods_.size());
        if (free_.empty()) {
            nogoods_.push_back(std::move(nogood));
        } else {
            index = free_.back();
            free_.pop_back();
            nogoods_[index] = std::move(nogood);
        }
        if (const auto &facts = nogoods_[index].facts; facts.size() > 1) {
            watch(index, facts[0], facts[1]);
            watch(index, facts[1], facts[0]);
        }
        return index;
    }

    // Calls deny(fact, nogood) for each nogood that this change leaves one fact short.
    template <class IsFalse, class Deny>
    bool notify(const Trail &trail, const Change &change, IsFalse is_false, Deny deny) {
        std::vector<Watch> &list = watches_[change.side];
        for (size_t at = 0; at < list.size(); ++at) {
            Watch &entry = list[at];
            if (entry.value > change.value || entry.value <= change.before ||
                is_false(Fact{entry.other_side, entry.other_value}))
                continue;
            const int index = entry.nogood;
            std::vector<Fact> &facts = nogoods_[index].facts;
            if (facts[0].side == change.side)
                std::swap(facts[0], facts[1]);
            entry.other_side = facts[0].side;
            entry.other_value = facts[0].value;
            if (is_false(facts[0]))
                continue;
            const auto open = std::find_if(facts.begin() + 2, facts.end(),
                                           [&](Fact fact) { return !trail.holds(fact); });
            if (open != facts.end()) {
                std::swap(facts[1], *open);
                list[at--] = list.back();
                list.pop_back();
                watch(index, facts[1], facts[0]);
            } else if (!deny(facts[0], index)) {
                return false;
            }
        }
        return true;
    }

    // Forgets the learnt nogoods that `is_obsolete`, and half of the rest, the longest unused
    // first. None may be the reason of a change.
    template <class Predicate> void thin_out(Predicate is_obsolete) {
        constexpr int ALWAYS_KEPT = 2; // levels
        std::vector<int> candidates;
        for (int index = 0; index < static_cast<int>(nogoods_.size()); ++index) {
            const Nogood &nogood = nogoods_[index];
            if (nogood.levels > 0 && is_obsolete(nogood))
                drop(index);
            else if (nogood.levels > ALWAYS_KEPT)
                candidates.push_back(index);
        }
        std::sort(candidates.begin(), candidates.end(), [&](int a, int b) {
            return std::pair(nogoods_[a].used, a) < std::pair(nogoods_[b].used, b);
        });
        candidates.resize(candidates.size() / 2);
        for (int index : candidates)
            drop(index);
        for (std::vector<Watch> &list : watches_)
            list.erase(std::remove_if(list.begin(), list.end(),
                                      [&](const Watch &entry) {
                                          return nogoods_[entry.nogood].facts.empty();
                                      }),
                       list.end());
    }

  private:
    struct Watch {
        Value value, other_value; // while the other fact is false, the nogood needs no visit
        int other_side, nogood;
    };

    void watch(int index, Fact fact, Fact other) {
        watches_[fact.side].push_back({fact.value, other.value, other.side, index});
    }
    void drop(int index) {
        nogoods_[index] = {};
        free_.push_back(index);
        --learnt_;
    }

    std::vector<Nogood> nogoods_;
    std::vector<int> free_;
    std::vector<std::vector<Watch>> watches_;
    int learnt_ = 0;
};

} // namespace railmend
