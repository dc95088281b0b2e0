// The whole public API.
#pragma once

#include "pcaz/correlator.hpp"
#include "pcaz/distribution.hpp"
#include "pcaz/error.hpp"
#include "pcaz/fitter.hpp"
#include "pcaz/measurements.hpp"
#include "pcaz/result.hpp"
#include "pcaz/spectrum.hpp"
#include "pcaz/templates.hpp"
