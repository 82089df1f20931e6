#include "branch_and_bound.hpp"

#include "../timer.hpp"

namespace railmend {
namespace {

// Among more conflicts than this, one is weighed again only if its own trains have moved.
constexpr size_t FEW_CONFLICTS = 64;

} // namespace

BranchAndBound::BranchAndBound(std::shared_ptr<const Network> network, std::vector<int> routes,
                               bool is_maximum)
    : network_(std::move(network)), graph_(*network_, std::move(routes), is_maximum),
      pairs_(graph_), is_done_(!graph_.is_possible()) {}

void BranchAndBound::follow(const std::vector<int> &operations, bool only) {
    only_follows_ = only;
    ranks_.assign(network_->operation_count, NONE);
    for (int rank = 0; rank < static_cast<int>(operations.size()); ++rank)
        ranks_.at(operations[rank]) = rank;
}

bool BranchAndBound::work(int64_t nodes, double seconds) {
    for (const Timer timer; !is_done_ && nodes > 0 && !timer.has_passed(seconds); --nodes) {
        ++nodes_;
        if (graph_.cost() >= to_beat_) {
            back_up();
            continue;
        }
        const std::vector<int> &conflicts = pairs_.conflicts();
        if (conflicts.empty()) {
            record();
            return true;
        }
        const std::optional<Choice> choice = choose(conflicts);
        if (!choice || !take(path_.emplace_back(*choice)))
            back_up();
    }
    return false;
}

// Nothing if some conflict has no option left. One that has a single option is settled first.
std::optional<BranchAndBound::Choice> BranchAndBound::choose(const std::vector<int> &conflicts) {
    if (!ranks_.empty())
        for (int index : conflicts)
            if (const int option = followed(pairs_[index]); option != NONE)
                return Choice{index, option, !only_follows_, graph_.mark()};
    probes_.resize(pairs_.size());
    const bool may_be_old = conflicts.size() > FEW_CONFLICTS;
    int worst = NONE;
    Harm most;
    for (int index : conflicts) {
        const Harm *harms = probe(index, may_be_old).harms;
        if (const Harm harm = std::max(harms[0], harms[1]); worst == NONE || harm > most) {
            worst = index;
            most = harm;
        }
        if (most.first == NEVER)
            break;
    }
    const Harm *harms = probe(worst, !may_be_old).harms;
    const int option = harms[1] < harms[0];
    if (harms[option].first == NEVER)
        return std::nullopt;
    return Choice{worst, option, harms[1 - option].first != NEVER, graph_.mark()};
}

// The option that agrees with the order given to follow(); NONE if that order does not say.
int BranchAndBound::followed(const Pairs::Pair &pair) const {
    if (pair.nodes.empty())
        return NONE;
    const int one = ranks_[graph_.operations[pair.nodes[0].first]];
    const int other = ranks_[graph_.operations[pair.nodes[0].second]];
    return one == NONE || other == NONE ? NONE : other < one;
}

// Tries each option. Under the maximum objective its harm is the longest path through its arcs,
// and under the sum what it adds. NEVER stands for a cycle, or a cost that is too high.
const BranchAndBound::Probe &BranchAndBound::probe(int index, bool may_be_old) {
    const Pairs::Pair &pair = pairs_[index];
    Probe &probe = probes_[index];
    Stamp signature = 0;
    for (const Graph::Arc &arc : pair.options[0].arcs)
        signature = (signature + graph_.head(arc.from) + graph_.head(arc.to)) % (NEVER / 2);
    if (std::exchange(probe.signature, signature) == signature && may_be_old)
        return probe;
    const Graph::Mark mark = graph_.mark();
    const Cost before = graph_.cost();
    for (int number : {0, 1}) {
        const Pairs::Option &option = pair.options[number];
        Harm &harm = probe.harms[number] = {NEVER, 0};
        for (const Graph::Arc &arc : option.arcs)
            harm.second = std::max(harm.second, graph_.reach(arc) - graph_.head(arc.to));
        if (apply(option)) {
            harm.first = graph_.cost() - before;
            if (graph_.is_maximum) {
                Cost longest = option.arcs.empty() ? mark.largest : 0;
                graph_.each_rise(
                    mark, [&](int node) { longest = std::max(longest, graph_.delay_cost(node)); });
                harm.first = longest + option.price;
            }
        }
        graph_.roll_back(mark);
    }
    return probe;
}

bool BranchAndBound::apply(const Pairs::Option &option) {
    graph_.pay(option.price);
    bool is_open = option.is_possible;
    for (const Graph::Arc &arc : option.arcs)
        is_open = is_open && graph_.cost() < to_beat_ && graph_.select(arc);
    return is_open && graph_.cost() < to_beat_;
}

bool BranchAndBound::take(const Choice &choice) {
    Pairs::Pair &pair = pairs_[choice.pair];
    pair.is_decided = true;
    const bool is_open = apply(pair.options[choice.option]);
    graph_.each_rise(choice.mark, [&](int node) { pairs_.touch(node); });
    return is_open;
}

// Undoes decisions until one has an option that is untried and still possible, and takes it.
void BranchAndBound::back_up() {
    while (!path_.empty()) {
        Choice &choice = path_.back();
        graph_.each_rise(choice.mark, [&](int node) { pairs_.touch(node); });
        graph_.roll_back(choice.mark);
        pairs_[choice.pair].is_decided = false;
        if (!std::exchange(choice.has_other, false)) {
            path_.pop_back();
            continue;
        }
        choice.option ^= 1;
        if (take(choice))
            return;
    }
    is_done_ = true;
}

// Keeps the current selection as the best. It then walks back from the delays that count, along the
// arcs without slack, to find the orders that cause them.
void BranchAndBound::record() {
    to_beat_ = graph_.cost();
    total_ = graph_.total_delay_cost();
    events_ = graph_.events();

    std::vector<std::vector<std::pair<int, int>>> waits(graph_.size()); // for a node, in a pair
    for (const Choice &choice : path_)
        for (const Graph::Arc &arc : pairs_[choice.pair].options[choice.option].arcs)
            if (graph_.reach(arc) == graph_.head(arc.to))
                waits[arc.to].emplace_back(arc.from, choice.pair);
    std::vector<int> open;
    for (int node = 0; node < graph_.size(); ++node)
        if (const Cost cost = graph_.delay_cost(node);
            cost > 0 && (!graph_.is_maximum || cost == graph_.mark().largest))
            open.push_back(node);
    std::vector<char> is_reached(graph_.size()), is_listed(pairs_.size());
    critical_.clear();
    while (!open.empty()) {
        const int node = open.back();
        open.pop_back();
        if (std::exchange(is_reached[node], true))
            continue;
        if (node > 0 && !graph_.is_exit(node - 1) &&
            graph_.reach({node - 1, node, graph_.operation(node - 1).duration, true}) ==
                graph_.head(node))
            open.push_back(node - 1);
        for (auto [from, pair] : waits[node]) {
            open.push_back(from);
            if (std::exchange(is_listed[pair], true))
                continue;
            int place = 0;
            for (auto [one, other] : pairs_[pair].nodes) {
                critical_.emplace_back(graph_.operations[one], place);
                critical_.emplace_back(graph_.operations[other], place++);
            }
        }
    }
}

} // namespace railmend
