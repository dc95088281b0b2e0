// Fits a text file of vacuum wavelength in Å, flux and inverse variance.
#include <fstream>
#include <iostream>
#include <pcaz/fits.hpp>
#include <pcaz/pcaz.hpp>

int main(int argc, char** argv) try {
  std::ifstream file(argc > 1 ? argv[1] : "");
  if (!file) throw pcaz::UsageError("usage: redshift SPECTRUM [TEMPLATES]");
  std::vector<double> wavelength, flux, ivar;
  for (double w = 0, f = 0, v = 0; file >> w >> f >> v;) {
    wavelength.push_back(w);
    flux.push_back(f);
    ivar.push_back(v);
  }

  const pcaz::Fitter fitter(pcaz::load_templates(argc > 2 ? argv[2] : PCAZ_BUNDLED_TEMPLATES));
  const pcaz::Segment segment{wavelength, flux, ivar};
  const pcaz::Result result = fitter.fit(pcaz::Spectrum{{segment}});

  std::cout.precision(12);
  std::cout << "Z " << result.z << "\nZERR " << result.zerr << "\nZWARN " << result.zwarn
            << "\nSPECTYPE " << result.spectype << "\nSUBTYPE " << result.subtype << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
