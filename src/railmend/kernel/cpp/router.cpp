#include "router.hpp"

namespace railmend {
namespace {

constexpr int LABELS_A_GAP = 3;
// Among equally cheap routes the quickest wins, for it leaves the most room to others.
constexpr double HASTE = 1e-3;

} // namespace

Router::Router(Schedule &schedule)
    : schedule_(schedule), network_(schedule.network), newest_(network_.operations.size(), NONE) {}

const Route *Router::find(int train, const Leeway &leeway) {
    train_ = train;
    leeway_ = leeway;
    barred_.clear();
    return search();
}

const Route *Router::find_around(int operation) {
    for (int index = found_; index > 0; index = labels_[index].parent)
        if (const Label &label = labels_[index]; label.operation == operation) {
            barred_.push_back({labels_[label.parent].operation, operation, label.time});
            return search();
        }
    return nullptr;
}

bool Router::is_barred(const Label &from, const Label &label) const {
    for (const Step &step : barred_)
        if (step.to == label.operation && step.from == from.operation && step.time == label.time)
            return true;
    return leeway_.shunned == Event{label.time, label.operation};
}

// Label 0 is the root: the train's last operation before the cut, or nothing if it has none.
const Route *Router::search() {
    for (const Label &label : labels_)
        if (label.operation != NONE)
            newest_[label.operation] = NONE;
    labels_.clear();
    gaps_.clear();
    open_.clear();
    deferred_.clear();
    front_ = 1e300;
    const int train = train_;
    const Leeway &leeway = leeway_;
    before_ = schedule_.node(network_.stub(train)).previous;
    rejoin_ = schedule_.node(network_.stub(train)).next;
    const Range train_operations = network_.trains[train];
    const int goal = rejoin_ == NONE ? train_operations.last() : rejoin_;

    Label root;
    if (before_ == NONE) {
        limit_ = static_cast<double>(network_.alone[train]) + leeway.budget;
        labels_.push_back(root);
        expand(0, train_operations.first, 0);
    } else {
        root.operation = before_;
        root.time = schedule_.start(before_);
        root.last = root.time + leeway.push;
        limit_ = network_.outlook[before_].cost.at(root.time) + leeway.budget;
        trial_.clear();
        for (int use : network_.operations[before_].uses)
            trial_.push_back(schedule_.reservation(use).next);
        set_deadline(root);
        gaps_ = trial_;
        labels_.push_back(root);
        open(estimate(root), 0);
    }

    while (!open_.empty()) {
        std::pop_heap(open_.begin(), open_.end());
        const int label = open_.back().index;
        front_ = open_.back().estimate;
        open_.pop_back();
        if (label < 0) {
            const Deferred step = deferred_[~label];
            expand(step.parent, step.operation, step.noise, step.not_before);
            continue;
        }
        if (labels_[label].dominated)
            continue;
        if (labels_[label].operation == goal)
            return trace(found_ = label);
        // One branch is always free of noise, or the outlook would fall ever further short.
        const Range edges = network_.operations[labels_[label].operation].successors;
        double least = edges.size() > 1 ? leeway.noise : 0;
        if (least > 0)
            for (int edge : edges)
                least = std::min(least, noise_on(network_.successors[edge]));
        for (int edge : edges)
            if (const int next = network_.successors[edge]; next <= goal)
                expand(label, next, edges.size() > 1 ? noise_on(next) - least : 0);
    }
    return nullptr;
}

void Router::open(double estimate, int index) {
    open_.push_back({estimate, index});
    std::push_heap(open_.begin(), open_.end());
}

double Router::estimate(const Label &label) const {
    const Outlook &outlook = network_.outlook[label.operation];
    const Time end = std::max(label.time + outlook.remaining, leeway_.earliest_end);
    return label.penalty + outlook.cost.at(label.time) +
           leeway_.greed * static_cast<double>(outlook.remaining) +
           HASTE * network_.cost_rate * static_cast<double>(end);
}

double Router::noise_on(int operation) const {
    if (leeway_.habit && (*leeway_.habit)[operation] != UNPLACED)
        return 0;
    return leeway_.noise * to_fraction(scramble(leeway_.salt + static_cast<uint64_t>(operation)));
}

// Offers a label for each combination of gaps in which the operation can follow the parent.
// Combinations are swept in time: the gap that closes first gives way to the next on its resource.
void Router::expand(int parent, int operation, double noise, Time not_before) {
    const Label from = labels_[parent];
    const Operation &op = network_.operations[operation];
    const Operation *left = from.operation == NONE ? nullptr : &network_.operations[from.operation];
    Time soonest = std::max({op.earliest, not_before, left ? from.time + left->duration : 0});
    for (int row : op.ends) {
        const int end = network_.ends[row] ^ 1;
        if (const int other = schedule_.at_end(end); other != NONE && !schedule_.is_waived(end / 2))
            soonest =
                std::max(soonest, schedule_.start(other) + network_.links[end / 2].gap[end % 2]);
    }
    // A train that cannot wait this long where it is will be held further back by the insertion.
    Time last = std::min(op.latest, from.deadline + leeway_.push);
    if (left && left->longest != NEVER)
        last = std::min(last, from.last + left->longest);
    Label label = from;
    label.operation = operation;
    label.parent = parent;
    label.last = last;
    label.penalty += noise;
    if (soonest > last || label.penalty + network_.cost_from(operation, soonest) > limit_)
        return;
    if (operation == rejoin_)
        return rejoin(from, label, soonest, last);

    const bool is_exit = op.successors.size() == 0;
    trial_.clear();
    held_.clear();
    for (int use : op.uses) {
        int gap = NONE;
        if (left)
            for (int old : left->uses)
                if (network_.uses[old].resource == network_.uses[use].resource)
                    gap = gaps_[from.gaps + old - left->uses.first];
        held_.push_back(gap != NONE);
        if (gap == NONE) {
            const Time needed = soonest + op.duration + network_.uses[use].release - leeway_.push;
            gap = schedule_.locate(use, [&](const Schedule::Reservation &other) {
                return other.train == train_
                           ? !is_behind(other)
                           : schedule_.start(other.operation) - other.lead >= needed;
            });
        }
        trial_.push_back(gap);
    }

    while (true) {
        ++schedule_.work;
        int blocked = NONE; // a gap that cannot be entered at all
        label.time = soonest;
        for (int slot = 0; slot < op.uses.size(); ++slot) {
            if (held_[slot])
                continue;
            if (is_behind(schedule_.reservation(trial_[slot])))
                blocked = slot;
            const int ahead = schedule_.reservation(trial_[slot]).previous;
            const Stamp free = schedule_.free_for(op.uses.first + slot, ahead);
            if (free == NEVER)
                return;
            label.time = std::max(label.time, network_.time_of(free));
            if (const auto &reservation = schedule_.reservation(ahead);
                leeway_.spare_standing && reservation.train != NONE &&
                reservation.train != train_ &&
                network_.is_stub(schedule_.node(reservation.operation).next))
                blocked = slot;
        }
        if (label.time > last)
            return;
        if (label.time > soonest) {
            if (label.penalty + network_.cost_from(operation, label.time) > limit_)
                return;
            if (const double late = estimate(label);
                late > front_ + 2 * network_.cost_rate * network_.time_scale) {
                open(late, ~static_cast<int>(deferred_.size()));
                deferred_.push_back({parent, operation, noise, label.time});
                return;
            }
        }
        set_deadline(label);
        const bool fits = is_exit ? label.next_user == NONE
                                  : label.time + op.duration <= label.deadline + leeway_.push;
        if (fits && blocked == NONE && !is_barred(from, label) && !deadlocks(from, label) &&
            !offer(from, label))
            return;
        const int slot =
            blocked != NONE
                ? blocked
                : static_cast<int>(std::find(trial_.begin(), trial_.end(), label.next_user) -
                                   trial_.begin());
        if (slot == op.uses.size() || held_[slot])
            return;
        const Schedule::Reservation &passed = schedule_.reservation(trial_[slot]);
        if (passed.train == NONE || (passed.train == train_ && !is_behind(passed)))
            return;
        trial_[slot] = passed.next;
    }
}

// The operation at the far end of the cut keeps its places in the lists.
void Router::rejoin(const Label &from, Label label, Time soonest, Time last) {
    label.time = soonest;
    label.deadline = NEVER;
    label.next_user = NONE;
    trial_.clear();
    for (int use : network_.operations[rejoin_].uses) {
        trial_.push_back(use);
        label.time = std::max(label.time, network_.time_of(schedule_.free_for(
                                              use, schedule_.reservation(use).previous)));
    }
    const Time late = std::max<Time>(0, label.time - schedule_.start(rejoin_));
    label.penalty += 0.5 * leeway_.push_price * static_cast<double>(late);
    if (label.time <= last && !is_barred(from, label) && !deadlocks(from, label))
        offer(from, label);
}

// The train must leave before the first of the next users of its resources needs that resource.
void Router::set_deadline(Label &label) const {
    label.deadline = NEVER;
    label.next_user = NONE;
    int use = network_.operations[label.operation].uses.first;
    for (int gap : trial_) {
        const Schedule::Reservation &next = schedule_.reservation(gap);
        const Time release = schedule_.reservation(use++).release;
        if (next.train == NONE || next.train == train_)
            continue;
        if (const Time deadline = schedule_.start(next.operation) - next.lead - release;
            deadline < label.deadline) {
            label.deadline = deadline;
            label.next_user = gap;
        }
    }
}

// Whether one train must start `later_use` before it ends `earlier_use`.
bool Router::waits_for(int earlier_use, int later_use) const {
    const Schedule::Reservation &earlier = schedule_.reservation(earlier_use),
                                &later = schedule_.reservation(later_use);
    return earlier.train == later.train && earlier.train != NONE && earlier.train != train_ &&
           (later.operation <= earlier.operation ||
            later.operation == schedule_.node(earlier.operation).next);
}

// Whether the step would swap with, overtake or split another train. Longer cycles show up when
// the route is inserted.
bool Router::deadlocks(const Label &from, const Label &label) const {
    if (label.time < from.deadline && label.time < label.deadline)
        return false;
    const int held = from.operation == NONE ? 0 : network_.operations[from.operation].uses.size();
    for (int gap : trial_) {
        const int ahead = schedule_.reservation(gap).previous;
        for (int other : trial_)
            if (waits_for(ahead, other))
                return true;
        for (int slot = 0; slot < held; ++slot) {
            const int old = gaps_[from.gaps + slot];
            if (waits_for(ahead, old) || waits_for(schedule_.reservation(old).previous, gap))
                return true;
        }
    }
    return false;
}

// An estimate of what it costs to delay another train. The true cost shows only on insertion.
double Router::price_of_push(int operation, Time delay) const {
    const Time start = std::min(schedule_.start(operation) + delay, network_.horizon);
    const double own_loss =
        network_.cost_from(operation, start) -
        std::max(static_cast<double>(schedule_.cost(network_.operations[operation].train)),
                 network_.cost_from(operation, start - delay));
    return std::max(0.0, own_loss) + leeway_.push_price * static_cast<double>(delay);
}

// False if a link would push another train past its latest start.
bool Router::charge_links(Label &label) const {
    for (int row : network_.operations[label.operation].ends) {
        const int end = network_.ends[row], other = schedule_.at_end(end ^ 1);
        if (other == NONE)
            continue;
        const Link &link = network_.links[end / 2];
        const Time there = schedule_.start(other), needed = label.time + link.gap[end % 2];
        if (schedule_.is_waived(end / 2)) {
            if (end % 2 == 0 ? link.is_broken(label.time, there)
                             : link.is_broken(there, label.time))
                label.penalty += static_cast<double>(link.price);
        } else if (needed > network_.operations[other].latest) {
            return false;
        } else if (needed > there) {
            label.penalty += price_of_push(other, needed - there);
        }
    }
    return true;
}

// A train that is pushed over several resources in a row is late only once.
void Router::charge_push(Label &label, int use, Time delay) const {
    if (delay <= 0)
        return;
    const Schedule::Reservation &next = schedule_.reservation(use);
    const double price = price_of_push(next.operation, delay);
    if (label.pushed != next.train) {
        label.pushed = next.train;
        label.paid = 0;
    }
    if (price > label.paid) {
        label.penalty += price - label.paid;
        label.paid = price;
    }
}

// False once the label is over the budget whatever gap it takes, as all later ones then are.
bool Router::offer(const Label &from, Label label) {
    const Outlook &outlook = network_.outlook[label.operation];
    const double ahead = outlook.cost.at(label.time);
    charge_push(label, from.next_user, label.time - from.deadline);
    label.penalty += static_cast<double>(network_.cost(label.operation, label.time));
    if (label.penalty + ahead > limit_)
        return false;
    charge_push(label, label.next_user,
                label.time + network_.operations[label.operation].duration - label.deadline);
    if (!charge_links(label) || label.penalty + ahead > limit_ || is_dominated(label))
        return true;

    const int index = static_cast<int>(labels_.size());
    label.gaps = static_cast<int>(gaps_.size());
    for (int gap : trial_)
        gaps_.push_back(gap);
    label.sibling = std::exchange(newest_[label.operation], index);
    labels_.push_back(label);
    open(estimate(label), index);
    schedule_.work += 2;
    return true;
}

// Also retires the labels that this one dominates.
bool Router::is_dominated(const Label &label) {
    int rivals = 0;
    bool earliest = true;
    const bool cannot_wait = network_.operations[label.operation].longest != NEVER;
    for (int index = newest_[label.operation]; index != NONE; index = labels_[index].sibling) {
        Label &rival = labels_[index];
        if (rival.next_user != label.next_user || rival.dominated ||
            (cannot_wait && rival.last != label.last))
            continue;
        if (rival.time <= label.time && rival.penalty <= label.penalty)
            return true;
        rival.dominated = rival.time >= label.time && rival.penalty >= label.penalty;
        rivals += !rival.dominated;
        earliest &= label.time < rival.time;
    }
    return rivals >= LABELS_A_GAP && !earliest;
}

// Follows the parents from the goal back to the root, and turns that path into a route.
const Route *Router::trace(int label) {
    route_.operations.clear();
    route_.gaps.clear();
    for (; label != 0; label = labels_[label].parent) {
        const Label &step = labels_[label];
        if (step.operation == rejoin_)
            continue;
        route_.operations.push_back(step.operation);
        for (int slot = network_.operations[step.operation].uses.size(); slot-- > 0;)
            route_.gaps.push_back(gaps_[step.gaps + slot]);
    }
    std::reverse(route_.operations.begin(), route_.operations.end());
    std::reverse(route_.gaps.begin(), route_.gaps.end());
    return &route_;
}

} // namespace railmend
