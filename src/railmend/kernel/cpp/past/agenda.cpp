#include "agenda.hpp"

namespace railmend::past {
namespace {

bool has_position(nb::handle positions, size_t position) {
    return PySequence_Contains(positions.ptr(), nb::int_(position).ptr()) > 0;
}

} // namespace

Agenda::Agenda(Occupancy &occupancy, Seconds now, bool looks_ahead, nb::dict blockers)
    : occupancy_(occupancy), now_(now), looks_ahead_(looks_ahead), blockers_(std::move(blockers)),
      tickets_(occupancy.train_count(), 0) {
    for (size_t train = 0; train < tickets_.size(); ++train)
        occupancy_.woken.push_back(static_cast<int>(train));
}

std::optional<std::pair<int, Seconds>> Agenda::advance() {
    for (std::vector<int> &woken = occupancy_.woken;;) {
        while (!woken.empty()) {
            const int train = woken.back();
            woken.pop_back();
            schedule(occupancy_.refresh(train));
        }
        if (entries_.empty() || (std::get<0>(entries_.top()) > now_ && !looks_ahead_))
            return std::nullopt;
        const auto [time, due, train, ticket] = entries_.top();
        entries_.pop();
        if (ticket != tickets_[train])
            continue;
        clock_ = std::max(clock_, time);
        const std::optional<Seconds> start = plain_start(train, due);
        if (!start)
            return std::pair{train, due};
        move(train, *start, due);
    }
}

void Agenda::move(int train, Seconds time, Seconds due) {
    if (time > clock_) {
        look_again(train, time, due);
    } else {
        occupancy_.move(train, time);
        schedule(train);
    }
}

void Agenda::look_again(int train, Seconds time, Seconds due) {
    entries_.emplace(time, due, train, ++tickets_[train]);
}

// Puts a train's next move on the agenda, for when the train itself could make it.
void Agenda::schedule(int number) {
    Train &train = occupancy_.train(number);
    if (std::exchange(train.is_blocked, false))
        blockers_.attr("pop")(train.trace, nb::none());
    ++tickets_[number];
    const size_t position = train.times.size();
    if (position == train.steps.size() || train.is_gone)
        return;
    const Seconds last = seconds_at(train.times, position - 1);
    Seconds due = train.has_standstills
                      ? nb::cast<Seconds>(train.trace.attr("ready")())
                      : last + occupancy_.stage(train, position - 1).step.duration;
    due = std::max(due, occupancy_.stage(train, position).earliest);
    if (train.has_holds) {
        const nb::object index = RAILMEND_ATTRIBUTE(train.itinerary, "route")[position];
        const nb::object holds = RAILMEND_ATTRIBUTE(train.trace, "holds");
        due = std::max(due, nb::cast<Seconds>(holds.attr("get")(index, 0)));
    }
    if (position < train.latest.size()) {
        const Seconds latest = seconds_at(train.latest, position);
        const bool is_observed =
            has_position(RAILMEND_ATTRIBUTE(train.itinerary, "observed"), position);
        due = std::max(last, is_observed ? latest : std::min(due, latest));
    } else if (train.has_due_reports &&
               has_position(RAILMEND_ATTRIBUTE(train.itinerary, "due_reports"), position)) {
        due = std::max(due, now_ + 1);
    }
    look_again(number, due, due);
}

// When a train's next move can begin, if that move is plain.
std::optional<Seconds> Agenda::plain_start(int number, Seconds due) {
    Train &train = occupancy_.train(number);
    const size_t position = train.times.size();
    const Step step = occupancy_.stage(train, position).step;
    if (clock_ > now_ || train.has_standstills || step.is_restricted || train.has_precedences ||
        occupancy_.held_section(number, step) ||
        (occupancy_.has_intruders() &&
         occupancy_.held_section(number, occupancy_.stage(train, position - 1).step)))
        return std::nullopt;
    const Seconds time = std::max(due, occupancy_.free_from(number, step, true));
    if (position < train.latest.size() && time > std::max(due, seconds_at(train.latest, position)))
        return std::nullopt; // its reports leave it no time to wait
    return time;
}

} // namespace railmend::past
