// Setting up, and the main loop.
#include "tree.hpp"

#include <queue>
#include <stdexcept>

#include "../timer.hpp"

namespace railmend {
namespace {

constexpr int FAILURES_A_RESTART = 100;
constexpr int MORE_NOGOODS = 50; // are kept after each thinning

// The Luby sequence 1, 1, 2, 1, 1, 2, 4, 1, ... spaces the restarts. Most runs are short, but some
// grow without limit, so the search still ends.
int64_t luby(int64_t index) {
    for (int64_t size = 1;; size = 2 * size + 1)
        if (index <= size)
            return index == size ? (size + 1) / 2 : luby(index - size / 2);
}

} // namespace

Tree::Tree(std::shared_ptr<const Network> network, bool is_maximum)
    : shared_(std::move(network)), network_(*shared_), routes_(network_), is_maximum_(is_maximum),
      point_count_(static_cast<int>(routes_.points.size())), edges_from_(point_count_),
      edges_to_(point_count_), came_by_(point_count_), visited_(point_count_),
      is_asked_(network_.train_count()), is_suspect_(network_.train_count()) {
    const Range points{0, point_count_}, arcs{0, static_cast<int>(routes_.arcs.size())};
    for (int point : points)
        add_variable(Kind::time, point, 0, network_.horizon);
    for (int point : points)
        add_variable(Kind::presence, point, 0, 1);
    for (int arc : arcs)
        add_variable(Kind::arc, arc, 0, 1);
    for (int index : arcs) {
        const Routes::Arc &arc = routes_.arcs[index];
        const Time longest = network_.operations[arc.operation].longest;
        arc_edges_.push_back(
            longest == NEVER ? NONE : add_edge(arc.head, arc.tail, -longest, false, taken(index)));
    }
    add_accounts();
    bool is_possible = true;
    for (Range train_points : routes_.trains) {
        // A point that no arc leaps over is on every route.
        for (int point : train_points)
            if (point == train_points.first || point == train_points.last() ||
                routes_.points[point - 1].reach <= point)
                is_possible = is_possible && set(yes(presence(point)), {Rule::choice});
        for (int point : train_points)
            is_possible = is_possible && count_ways(point, Rule::ways_in) &&
                          count_ways(point, Rule::ways_out) && raise_arrival(point) &&
                          raise_opening(point);
        for (int point = train_points.last(); point >= train_points.first; --point)
            is_possible = is_possible && lower_departure(point);
    }
    for (int cut = 0; cut < static_cast<int>(routes_.cuts.size()); ++cut)
        is_possible = is_possible && raise_charge(cut);
    for (int train = 0; train < network_.train_count() && !is_maximum; ++train)
        is_possible = is_possible && network_.alone[train] != NEVER &&
                      set(at_least(train_costs_[train], network_.alone[train]), {Rule::choice});
    is_exhausted_ = !is_possible;
    start_over();
}

int Tree::add_variable(Kind kind, int index, Value least, Value most) {
    variables_.push_back({kind, false, index});
    nogoods_.add_variable();
    needed_.insert(needed_.end(), 2, -NEVER);
    return trail_.add(least, most);
}

int Tree::add_account(Cost most) {
    const int variable = add_variable(Kind::cost, static_cast<int>(accounts_.size()), 0, most);
    accounts_.push_back({variable, {}, {}, {}});
    return variable;
}

void Tree::add_accounts() {
    std::vector<std::vector<int>> parts(network_.train_count());
    std::vector<Cost> worst;
    Cost worst_delay = 0;
    for (const Routes::Cut &cut : routes_.cuts) {
        Cost most = 0;
        for (int arc : cut.arcs)
            most = std::max(
                most, cost(routes_.arcs[arc], static_cast<int>(worst.size()), network_.horizon));
        worst.push_back(most);
        worst_delay = std::max(worst_delay, cut.is_fixed ? 0 : most);
    }
    largest_ = add_account(is_maximum_ ? worst_delay : 0);
    for (const Routes::Cut &cut : routes_.cuts) {
        const int index = static_cast<int>(cut_costs_.size());
        int variable = largest_;
        if (cut.is_fixed || !is_maximum_)
            parts[cut.train].push_back(variable = add_account(worst[index]));
        accounts_[variables_[variable].index].cuts.push_back(index);
        cut_costs_.push_back(variable);
    }
    for (const Link &link : network_.links) {
        link_costs_.push_back(link.price == NEVER ? NONE : add_account(link.price));
        if (link.price != NEVER)
            parts[link.train].push_back(link_costs_.back());
    }
    for (const std::vector<int> &train_parts : parts)
        train_costs_.push_back(train_parts.size() == 1 ? train_parts[0] : add_sum(train_parts));
}

int Tree::checked(int cost) const {
    if (cost < 0 || cost >= trail_.variable_count() || variables_[cost].kind != Kind::cost)
        throw std::invalid_argument("that is no cost variable");
    return cost;
}

int Tree::add_sum(const std::vector<int> &parts) {
    return_to(0);
    Cost most = 0;
    for (int part : parts)
        if ((most += std::max<Cost>(0, trail_.high(checked(part)))) >= NEVER)
            throw std::invalid_argument("the sum can overflow");
    const int variable = add_account(most), account = variables_[variable].index;
    accounts_[account].parts = parts;
    for (int part : parts)
        accounts_[variables_[part].index].sums.push_back(account);
    is_exhausted_ = is_exhausted_ || !raise_sum(account);
    return variable;
}

void Tree::restrict(const std::vector<Limit> &limits) {
    return_to(0);
    for (auto [cost, most] : limits) {
        const Fact fact = at_most(checked(cost), std::clamp<Cost>(most, -1, NEVER));
        is_exhausted_ = is_exhausted_ || !set(fact, {Rule::choice});
    }
}

void Tree::prefer(const std::vector<Event> &events) {
    return_to(0);
    std::vector<int> ranks(network_.operation_count, NONE);
    point_ranks_.assign(point_count_, NONE);
    for (int rank = 0; rank < static_cast<int>(events.size()); ++rank)
        ranks.at(events[rank].second) = rank;
    // Of two arcs from a point to operations of the plan, the later one would leap over the other.
    for (int index = 0; index < static_cast<int>(routes_.arcs.size()); ++index) {
        const Routes::Arc &arc = routes_.arcs[index];
        const bool is_next = ranks[arc.operation] != NONE && point_ranks_[arc.tail] == NONE;
        variables_[taken(index)].was_true = is_next;
        if (is_next)
            point_ranks_[arc.tail] = ranks[arc.operation];
    }
    for (const Edge &edge : edges_)
        if (variables_[edge.guard].kind == Kind::guard)
            variables_[edge.guard].was_true = is_preferred(edge.from, edge.to);
}

void Tree::ask(const std::vector<int> &trains, const std::vector<Limit> &limits) {
    return_to(0);
    is_asked_ = network_.is_fixed;
    for (int train : trains)
        is_asked_.at(train) = true;
    is_suspect_.assign(is_suspect_.size(), false);
    trains_.clear();
    for (int train = 0; train < network_.train_count(); ++train)
        if (is_asked_[train])
            trains_.push_back(train);
    limits_.clear();
    for (auto [cost, most] : limits)
        limits_.emplace_back(checked(cost), std::clamp<Cost>(most, -1, NEVER));
    start_over();
    for (int conflict : listed_)
        conflicts_[conflict].is_listed = false;
    listed_.clear();
    parked_.clear();
    for (int conflict = 0; conflict < static_cast<int>(conflicts_.size()); ++conflict)
        list(conflict);
    restarts_ = 0;
    next_restart_ = failures_ + FAILURES_A_RESTART;
}

void Tree::return_to(int level) {
    next_train_ = next_point_ = 0;
    should_scan_ = true;
    if (level >= trail_.level())
        return;
    trail_.return_to(level, [&](const Change &change) {
        // The last value is remembered and tried first next time, so a restart loses little.
        variables_[change.side >> 1].was_true = change.side % 2 == 0;
    });
    propagated_ = trail_.size();
    waiting_.clear();
    for (int account : stale_)
        accounts_[account].is_stale = false;
    stale_.clear();
    for (; !enabled_.empty() && enabled_.back().second > level; enabled_.pop_back())
        edges_[enabled_.back().first].is_enabled = false;
    for (; !parked_.empty() && parked_.back().second > level; parked_.pop_back())
        list(parked_.back().first);
}

// Returns to the root. Only there is no nogood the reason of a change, so only there can some be
// forgotten. False if no plan is left.
bool Tree::start_over() {
    return_to(0);
    is_exhausted_ = is_exhausted_ || !propagate();
    if (is_exhausted_)
        return false;
    trail_.forget();
    propagated_ = 0;
    if (nogoods_.learnt() > most_learnt_) {
        nogoods_.thin_out([&](const Nogoods::Nogood &nogood) {
            return std::any_of(nogood.facts.begin(), nogood.facts.end(),
                               [&](Fact fact) { return is_false(fact); });
        });
        most_learnt_ = std::max(most_learnt_ + MORE_NOGOODS, nogoods_.learnt() * 3 / 2);
    }
    return true;
}

// Each limit has a level of its own, so that a refutation can name those that it rests on.
bool Tree::assume_next() {
    const auto [cost, most] = limits_[trail_.level()];
    if (is_false(at_most(cost, most))) {
        trace_core(at_most(cost, most));
        return false;
    }
    trail_.open_level();
    set(at_most(cost, most), {Rule::choice});
    return true;
}

Tree::Outcome Tree::work(int64_t effort, double seconds) {
    const Timer timer;
    const int64_t begun = effort_;
    const int assumed = static_cast<int>(limits_.size());
    for (int64_t steps = 1; !is_exhausted_; ++steps) {
        if (!propagate()) {
            is_exhausted_ = !learn();
        } else if (effort_ - begun >= effort || (steps % 16 == 0 && timer.has_passed(seconds))) {
            return Outcome::paused;
        } else if (failures_ >= next_restart_) {
            next_restart_ = failures_ + FAILURES_A_RESTART * luby(++restarts_);
            if (nogoods_.learnt() > most_learnt_)
                start_over();
            else
                return_to(assumed);
        } else if (trail_.level() < assumed) {
            if (!assume_next())
                return Outcome::refuted;
        } else if (const Step step = branch(); step == Step::complete) {
            return Outcome::found;
        } else if (step == Step::failed) {
            is_exhausted_ = !learn();
        }
    }
    return Outcome::exhausted;
}

// By time, and within an instant along the routes and the strict edges.
std::vector<Event> Tree::events() const {
    std::vector<int> waits(point_count_);
    const auto binds = [&](const Neighbour &next) {
        const Edge &edge = edges_[next.edge];
        return edge.is_enabled && edge.is_strict && is_asked_[routes_.points[next.point].train];
    };
    std::priority_queue<Event, std::vector<Event>, std::greater<>> ready;
    for (int train : trains_)
        for (int point : routes_.trains[train])
            waits[point] = 1 + static_cast<int>(std::count_if(edges_to_[point].begin(),
                                                              edges_to_[point].end(), binds));
    const auto release = [&](int point) {
        if (--waits[point] == 0)
            ready.emplace(trail_.low(time(point)), point);
    };
    for (int train : trains_)
        release(routes_.trains[train].first);
    std::vector<Event> events;
    while (!ready.empty()) {
        const auto [start, point] = ready.top();
        ready.pop();
        for (int arc : routes_.points[point].out)
            if (is_taken(arc)) {
                events.emplace_back(start, routes_.arcs[arc].operation);
                release(routes_.arcs[arc].head);
            }
        for (const Neighbour &next : edges_from_[point])
            if (binds(next))
                release(next.point);
    }
    return events;
}

std::vector<int> Tree::suspects() const {
    std::vector<int> trains;
    for (int train = 0; train < network_.train_count(); ++train)
        if (is_suspect_[train])
            trains.push_back(train);
    return trains;
}

} // namespace railmend
