// Prints the redshift of each text file of vacuum wavelength in Å, flux and inverse variance.
#include <fstream>
#include <iostream>
#include <pcaz/fits.hpp>
#include <pcaz/pcaz.hpp>

int main(int argc, char** argv) try {
  const pcaz::Fitter fitter(pcaz::load_templates(PCAZ_BUNDLED_TEMPLATES));
  std::cout.precision(12);
  for (int i = 1; i < argc; ++i) {
    std::ifstream file(argv[i]);
    if (!file) throw pcaz::FileError(std::string(argv[i]) + ": it cannot be opened");
    std::vector<double> wavelength, flux, ivar;
    for (double w = 0, f = 0, v = 0; file >> w >> f >> v;) {
      wavelength.push_back(w);
      flux.push_back(f);
      ivar.push_back(v);
    }
    const pcaz::Result result = fitter.fit(pcaz::Spectrum{{{wavelength, flux, ivar}}});
    std::cout << result.z << ' ' << result.spectype << ' ' << result.zwarn << '\n';
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
