#pragma once
#include <cstdlib>
inline double knob_env(const char *n, double d) { const char *v = std::getenv(n); return v ? std::atof(v) : d; }
#define KNOB(name, d) ([] { static const double v = knob_env("K_" #name, d); return v; }())
