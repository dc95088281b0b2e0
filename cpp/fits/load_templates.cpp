// Reads the layout that python/pcaz/_templates/file.py writes.
#include <charconv>
#include <mutex>
#include <string_view>

#include "fits_file.hpp"
#include "pcaz/fits.hpp"
#include "sets/validate.hpp"

namespace pcaz {
namespace {

using detail::FitsFile;

constexpr int kFormatVersion = 1;

void append_utf8(unsigned code, std::string& out) {
  const int more = int(code >= 0x80) + int(code >= 0x800) + int(code >= 0x10000);
  out += char((more == 0 ? 0 : 0xFF80U >> more) | code >> (6 * more));
  for (int k = more - 1; k >= 0; --k) out += char(0x80 | (code >> (6 * k) & 0x3F));
}

// FITS holds only ASCII, so the file has text as the inside of a JSON string.
std::string unescaped(std::string_view text) {
  constexpr std::string_view kLetters = "bfnrt";
  constexpr std::string_view kControls = "\b\f\n\r\t";
  std::string out;
  unsigned high_half = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] != '\\' || i + 1 == text.size()) {
      out += text[i];
      continue;
    }
    ++i;
    if (text[i] != 'u' || i + 4 >= text.size()) {
      const std::size_t control = kLetters.find(text[i]);
      out += control == std::string_view::npos ? text[i] : kControls[control];
    } else {
      unsigned code = 0;
      std::from_chars(text.data() + i + 1, text.data() + i + 5, code, 16);
      i += 4;
      if ((code & 0xFC00) == 0xD800) {
        high_half = 0x10000 + ((code & 0x3FF) << 10);
      } else {
        append_utf8((code & 0xFC00) == 0xDC00 ? high_half + (code & 0x3FF) : code, out);
      }
    }
  }
  return out;
}

Recipe read_recipe(const FitsFile& file) {
  Recipe recipe{file.integer("MEDIAN"), {}, file.logical("CLEAN")};
  for (int band = 1; band <= file.integer("NBANDS"); ++band) {
    const std::string number = std::to_string(band);
    recipe.sky_bands.push_back({file.real("BANDLO" + number), file.real("BANDHI" + number)});
  }
  return recipe;
}

Archetype read_archetype(const FitsFile& file, int row) {
  const auto floats = [&](const char* column) {
    const std::vector<double> values = file.numbers(column, row);
    return std::vector<float>(values.begin(), values.end());
  };
  const std::vector<double> prior = file.numbers("PRIOR", row);
  const std::vector<double> group = file.numbers("GROUP", row);
  if (prior.size() != 1 || group.size() != 1 || !(group[0] >= 0 && group[0] < 1e9)) {
    throw FileError("an archetype needs one prior and one group");
  }
  return {floats("COEFF"), floats("CONTINUUM"), prior[0], int(group[0]),
          unescaped(file.text("SUBTYPE", row))};
}

TemplateSet read_set(FitsFile& file, int number) {
  int hdus = 0;
  const auto move_to = [&](const char* name) {
    const bool found = file.move_to(name, number);
    hdus += int(found);
    return found;
  };
  const std::string cut = "the file is cut short: set " + std::to_string(number) + " lacks an HDU";
  if (!move_to("EIGEN")) throw FileError(cut);
  const int expected_hdus = file.integer("NHDUS");
  TemplateSet set;
  set.name = file.text("SETNAME");
  set.spectype = file.text("SPECTYPE");
  set.step_dex = file.real("STEPDEX");
  set.first_pixel = file.integer("FIRSTPIX");
  set.recipe = read_recipe(file);
  set.resolution = file.real("RESOLUT");
  set.z_min = file.real("ZMIN");
  set.z_max = file.real("ZMAX");
  set.prior = file.real("PRIOR");
  set.prior_slope = file.real("PRIORSLP");
  set.search_step_kms = file.real("SRCHSTEP");
  set.scatter_kms = file.real("SCATTER");
  set.eigentemplates = file.image();
  if (!move_to("ARCHETYPES")) throw FileError(cut);
  for (int row = 0; row < file.integer("NAXIS2"); ++row) {
    set.archetypes.push_back(read_archetype(file, row));
  }
  move_to("EIGENVALUES");
  if (move_to("WEIGHTS")) set.weights = file.image()[0];
  if (move_to("INPUTS")) set.inputs = file.image();
  if (hdus < expected_hdus) throw FileError(cut);
  detail::validate(set);
  return set;
}

Templates read_sets(const std::string& path) {
  FitsFile file(path);
  if (!file.has("PCAZTMPL")) {
    throw FileError("it is not a template file; `pcaz templates build` makes one");
  }
  if (const int version = file.integer("PCAZTMPL"); version > kFormatVersion) {
    throw FileError("its format version, " + std::to_string(version) + ", needs a newer pcaz");
  }
  const int count = file.integer("NSETS");
  if (count < 1) throw FileError("it holds no template set");
  Templates templates;
  while (int(templates.size()) < count) {
    templates.push_back(read_set(file, int(templates.size()) + 1));
  }
  return templates;
}

}  // namespace

Templates load_templates(const std::string& path) {
  // CFITSIO is thread-safe only if it was built to be.
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  try {
    return read_sets(path);
  } catch (const Error& error) {
    throw FileError(path + ": " + error.what());
  }
}

}  // namespace pcaz
