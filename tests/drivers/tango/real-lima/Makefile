# Builds Lima 1.10 and its simulator from SOURCES, and installs them and their Tango server in the conda folder PREFIX.
export PATH := $(PREFIX)/bin:$(PATH)
export CC := $(wildcard $(PREFIX)/bin/*-conda-linux-gnu-gcc)
export CXX := $(wildcard $(PREFIX)/bin/*-conda-linux-gnu-g++)
export CXXFLAGS := -O0 -w
export LDFLAGS := -Wl,-rpath,$(PREFIX)/lib -Wl,-rpath-link,$(PREFIX)/lib

SITE := $(PREFIX)/lib/python3.9/site-packages
QUIET := -Wno-dev -Wno-deprecated --no-warn-unused-cli --log-level=ERROR -DCMAKE_RULE_MESSAGES=OFF \
  -DCMAKE_INSTALL_MESSAGE=NEVER
# Without PYTHON_SITE_PACKAGES_DIR the simulator installs itself below /.
OPTIONS := -DCMAKE_INSTALL_PREFIX=$(PREFIX) -DCMAKE_PREFIX_PATH=$(PREFIX) -DCMAKE_INSTALL_LIBDIR=lib \
  -DPython3_EXECUTABLE=$(PREFIX)/bin/python -DPYTHON_SITE_PACKAGES_DIR=$(SITE) \
  -DLIMA_BUILD_SUBMODULES=0 -DLIMA_ENABLE_PYTHON=1 -DLIMA_ENABLE_HDF5=1 -DLIMA_ENABLE_EDFGZ=1

server.done: Lima-camera-simulator.done
	$(PREFIX)/bin/python -m pip install --quiet pytango==9.5.1 six "setuptools<81" "numpy<2"
	cp -R $(SOURCES)/Lima-tango-python/Lima/Server $(SITE)/Lima
	cp $(SOURCES)/Lima-camera-simulator/tango/Simulator.py $(SITE)/Lima/Server/camera
	touch $@

Lima-camera-simulator.done: Lima.done simulator-source
Lima-camera-simulator.done: FROM = simulator-source
Lima.done: Processlib.done

# The simulator at its pinned commit wraps a frame in a class that Processlib has since split in two.
simulator-source:
	cp -R $(SOURCES)/Lima-camera-simulator $@
	sed -i -e 's/Buffer buffer;/MappedBuffer buffer(ptr, nullptr);/' -e '/Buffer::MAPPED/d' $@/src/SimulatorCamera.cpp

Processlib.done Lima.done: FROM = $(SOURCES)/$*
Processlib.done Lima.done Lima-camera-simulator.done: %.done:
	cmake -S $(FROM) -B $* $(QUIET) $(OPTIONS)
	$(MAKE) -C $* install
	touch $@
