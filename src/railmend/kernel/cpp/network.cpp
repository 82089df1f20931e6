// Reading the flat tables. Nothing in them is trusted: the rest of the kernel checks no index.
#include "network.hpp"

#include <stdexcept>
#include <utility>

namespace railmend {
namespace {

constexpr int64_t MAX_ROWS = int64_t{1} << 29;

void require(bool condition, const char *message) {
    if (!condition)
        throw std::invalid_argument(message);
}

// Reads a table from the front, and checks the range of every number.
class Cursor {
  public:
    explicit Cursor(const Cells &table) : table_(table), rest_(table.rest) {
        require(static_cast<int64_t>(table.size) <= MAX_ROWS, "a table is too long");
    }
    int64_t take(int64_t least, int64_t most) {
        require(!done(), "a table is too short");
        const int64_t value = next();
        require(least <= value && value <= most, "a number in a table is out of range");
        return value;
    }
    int take_index(int64_t least, int64_t most) { return static_cast<int>(take(least, most)); }
    bool done() const { return at_ == table_.size; }

  private:
    int64_t next() {
        ++at_;
        if (row_ == table_.rows)
            return *rest_++;
        const int64_t value = table_.columns[column_][row_];
        if (++column_ == table_.columns.size()) {
            column_ = 0;
            ++row_;
        }
        return value;
    }

    const Cells &table_;
    const int64_t *rest_;
    size_t at_ = 0, row_ = 0, column_ = 0;
};

template <class T> Range next_rows(const std::vector<T> &rows, int count) {
    const int first = static_cast<int>(rows.size());
    return {first, first + count};
}

int bit_length(int64_t value) {
    int bits = 0;
    for (; value > 0; value >>= 1)
        ++bits;
    return bits;
}

} // namespace

Network::Network(const Tables &tables, Time horizon) : horizon(horizon) {
    require(0 <= horizon && horizon <= MAX_HORIZON, "the horizon is out of range");
    read(tables);
    // Enough ticks for every event to fall in one instant, unless the times need the bits. Ticks
    // that run out spill into the next instant, which makes a plan late but never invalid.
    tick_bits_ = std::min(bit_length(operation_count) + 1, 60 - bit_length(horizon));
    has_enough_ticks = tick_bits_ > bit_length(operation_count);
    outlook.resize(operations.size());
    std::vector<int> first_uses(resource_count, NONE);
    for (Range train : trains) {
        mark_mixed_uses(train, first_uses);
        tighten_windows(train);
        look_ahead(train);
        alone.push_back(cost_alone(train));
        bool fixed = true;
        for (int index : train)
            fixed &= operations[index].earliest == operations[index].latest &&
                     operations[index].successors.size() <= 1;
        is_fixed.push_back(fixed);
    }
    measure_scales();
}

void Network::read(const Tables &tables) {
    Cursor train_rows(tables.trains), operation_rows(tables.operations),
        successor_rows(tables.successors), use_rows(tables.uses), term_rows(tables.terms);
    operations.reserve(tables.operations.size / 8 + tables.trains.size); // and their stubs
    successors.reserve(tables.successors.size);
    uses.reserve(tables.uses.size / 3);
    double worst_cost = 0;
    while (!train_rows.done()) {
        const int train = train_count();
        const Range train_operations = next_rows(operations, train_rows.take_index(1, MAX_ROWS));
        trains.push_back(train_operations);
        for (int index : train_operations) {
            Operation op;
            op.train = train;
            op.duration = operation_rows.take(0, horizon);
            if (const Time longest = operation_rows.take(op.duration, horizon); longest < horizon) {
                op.longest = longest;
                has_back_arcs = true;
            }
            op.earliest = operation_rows.take(0, horizon);
            op.latest = operation_rows.take(0, horizon);
            op.fixed = operation_rows.take(0, NEVER);
            op.successors = next_rows(successors, operation_rows.take_index(0, MAX_ROWS));
            op.uses = next_rows(uses, operation_rows.take_index(0, MAX_ROWS));
            op.terms = next_rows(terms, operation_rows.take_index(0, MAX_ROWS));
            require((op.successors.size() == 0) == (index == train_operations.last()),
                    "the last operation, and no other, has no successor");
            for (int n = 0; n < op.successors.size(); ++n)
                successors.push_back(train_operations.first +
                                     successor_rows.take_index(index - train_operations.first + 1,
                                                               train_operations.size() - 1));
            for (int n = 0; n < op.uses.size(); ++n) {
                const int resource = use_rows.take_index(0, resource_count);
                require(n == 0 || resource > uses.back().resource,
                        "the resources of an operation must ascend");
                resource_count = std::max(resource_count, resource + 1);
                uses.push_back({use_rows.take(0, horizon), use_rows.take(0, horizon), index, train,
                                resource, false});
            }
            for (int n = 0; n < op.terms.size(); ++n) {
                const Term term{term_rows.take(0, horizon), term_rows.take(0, NEVER),
                                term_rows.take(0, NEVER)};
                worst_cost +=
                    static_cast<double>(term.rate) * static_cast<double>(horizon - term.threshold) +
                    static_cast<double>(term.step);
                terms.push_back(term);
            }
            if (op.fixed > 0) {
                terms.push_back({0, 0, op.fixed});
                ++op.terms.stop;
                worst_cost += static_cast<double>(op.fixed);
            }
            operations.push_back(op);
        }
    }
    require(operation_rows.done() && successor_rows.done() && use_rows.done() && term_rows.done(),
            "a table is too long");
    operation_count = static_cast<int>(operations.size());
    require(worst_cost + read_links(tables.links) < 0x1.8p61, "the costs can overflow");
    for (int train = 0; train < train_count(); ++train)
        operations.push_back({0, NEVER, 0, horizon, train, {}, {}, {}, {}, 0});
}

// Returns the sum of the prices.
double Network::read_links(const Cells &table) {
    std::vector<std::pair<int, int>> found; // operation, end
    double prices = 0;
    for (Cursor rows(table); !rows.done();) {
        Link link{rows.take(NONE, NEVER - 1), {}, NONE, {}};
        prices += static_cast<double>(link.price);
        if (link.price == NONE)
            link.price = NEVER;
        for (int side : {0, 1}) {
            const Time gap = rows.take(-horizon, horizon);
            link.gap[side] = gap == -horizon ? -NEVER : gap;
            has_back_arcs |= -horizon < gap && gap <= 0;
            const int other_train = std::exchange(link.train, NONE);
            for (int count = rows.take_index(1, MAX_ROWS); count > 0; --count) {
                const int operation = rows.take_index(0, operation_count - 1);
                const int train = operations[operation].train;
                require(train != other_train && (link.train == NONE || link.train == train),
                        "a link joins two trains");
                link.train = train;
                link.operations[side].push_back(operation);
                found.emplace_back(operation, 2 * static_cast<int>(links.size()) + side);
            }
        }
        links.push_back(std::move(link));
    }
    std::sort(found.begin(), found.end());
    for (auto [operation, end] : found) {
        Range &operation_ends = operations[operation].ends;
        operation_ends = operation_ends.size() == 0
                             ? next_rows(ends, 1)
                             : Range{operation_ends.first, operation_ends.stop + 1};
        ends.push_back(end);
    }
    return prices;
}

Time Network::last_within(int operation, Cost budget, bool is_maximum) const {
    const Range delay_terms = operations[operation].delay_terms();
    Time last = budget < 0 ? -1 : horizon;
    for (int index : delay_terms) {
        const Term &term = terms[index];
        if (term.step > budget)
            last = std::min(last, term.threshold - 1);
        else if (term.rate > 0)
            last = std::min(last, term.threshold + (budget - term.step) / term.rate);
    }
    if (is_maximum || delay_terms.size() == 1)
        return last;
    Time fits = -1; // several terms together may run out sooner than each alone
    while (fits < last) {
        const Time middle = last - (last - fits) / 2;
        if (delay_cost(operation, middle, false) <= budget)
            fits = middle;
        else
            last = middle - 1;
    }
    return last;
}

Time Network::headway(int first, int second) const {
    const Range others = operations[second].uses;
    Time gap = NONE;
    int other = others.first;
    for (int use : operations[first].uses) {
        while (other < others.stop && uses[other].resource < uses[use].resource)
            ++other;
        if (other < others.stop && uses[other].resource == uses[use].resource)
            gap = std::max(gap, uses[use].release + uses[other].lead);
    }
    return gap;
}

// If a train uses a resource with the same margins throughout, only its first and last use there
// can hold up another train. The schedule takes that short cut unless a use is marked as mixed.
// `first_uses` has for each resource the first use by the last train that has one.
void Network::mark_mixed_uses(Range train, std::vector<int> &first_uses) {
    const Range train_uses{operations[train.first].uses.first, operations[train.last()].uses.stop};
    for (int use : train_uses) {
        int &first = first_uses[uses[use].resource];
        if (first < train_uses.first)
            first = use;
        if (uses[first].release != uses[use].release || uses[first].lead != uses[use].lead)
            uses[first].mixed = true;
    }
    for (int use : train_uses)
        uses[use].mixed = uses[first_uses[uses[use].resource]].mixed;
}

// Problems come in different units, so the search measures what is typical in this one.
void Network::measure_scales() {
    double blocked = 0, blocking = 0;
    for (const Operation &op : operations) {
        if (op.uses.size() == 0 || op.successors.size() == 0 || is_fixed[op.train])
            continue;
        const Time length = op.duration + uses[op.uses.first].release + uses[op.uses.first].lead;
        blocked += static_cast<double>(length);
        blocking += length > 0;
    }
    if (blocking > 0)
        time_scale = blocked / blocking;
    // Fixed costs and prices say little about delay, so they count only where there is nothing
    // else.
    double rates[2] = {}, counts[2] = {};
    const auto add = [&](bool fixed, Cost rate, Cost step) {
        rates[fixed] += static_cast<double>(rate) + static_cast<double>(step) / time_scale;
        ++counts[fixed];
    };
    for (const Term &term : terms)
        add(term.threshold == 0 && term.rate == 0, term.rate, term.step);
    for (const Link &link : links)
        if (link.price != NEVER)
            add(true, 0, link.price);
    if (const bool fixed = rates[0] == 0; rates[fixed] > 0)
        cost_rate = rates[fixed] / counts[fixed];
}

} // namespace railmend
