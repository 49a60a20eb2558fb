# One IOC with the real motor, scaler and mca records and areaDetector, built without EPICS's own build system.
# make -f Makefile SOURCES=<a folder with the modules of sources.txt> PREFIX=<conda's epics-base, hdf5 and libxml2>
HERE := $(dir $(lastword $(MAKEFILE_LIST)))
BASE := $(PREFIX)/epics
TOOLS := $(firstword $(wildcard $(BASE)/bin/*))
LIBRARIES := $(firstword $(wildcard $(BASE)/lib/linux-*))
ASYN := $(SOURCES)/asyn/asyn

VPATH := $(HERE) \
  $(addprefix $(ASYN)/,asynDriver interfaces miscellaneous asynPortDriver asynPortDriver/exceptions asynPortClient \
    devEpics asynRecord asynGpib drvAsynSerial) \
  $(addprefix $(SOURCES)/,motor/motorApp/MotorSrc motorMotorSim/motorSimApp/src busy/busyApp/src scaler/scalerApp/src \
    mca/mcaApp/mcaSrc ADSimDetector/simDetectorApp/src) \
  $(addprefix $(SOURCES)/ADCore/ADApp/,ADSrc pluginSrc ntndArrayConverterSrc)
DEFINITIONS := $(addprefix -I ,. $(BASE)/dbd $(VPATH))

ASYN_PARTS := $(basename $(notdir $(wildcard $(addprefix $(ASYN)/,asynDriver/*.c interfaces/*Base.c interfaces/*SyncIO.c \
  miscellaneous/asynShell*.c miscellaneous/asynInterpose*.c asynPortDriver/exceptions/*.cpp))))
ASYN_PARTS := $(filter-out asynXXX%,$(ASYN_PARTS)) paramVal asynPortDriver asynPortClient asynEpicsUtils devEpicsPvt \
  asynRecord drvAsyn $(addprefix devAsyn,Octet Int32 Int64 UInt32Digital Float64 XXXArray)
MOTOR := motorRecord motordevCom motordrvCom motorUtil motorUtilAux drvMotorAsyn devMotorAsyn paramLib \
  asynMotorController asynMotorAxis route motorSimDriver
RECORDS := busyRecord devBusySoft devBusySoftRaw devBusyAsyn scalerRecord devScalerAsyn mcaRecord devMcaAsyn
AREA := NDAttribute NDAttributeList NDArrayPool NDArray NDCodec asynNDArrayDriver ADDriver paramAttribute PVAttribute \
  functAttribute parseAreaPrefixes myTimeStampSource myAttributeFunctions throttler ntndArrayConverter simDetector \
  $(addprefix NDPlugin,Driver StdArrays Stats ROI File Pva) \
  NDFileHDF5 $(addprefix NDFileHDF5,Dataset AttributeDataset LayoutXML Layout)
OBJECTS := $(addsuffix .o,$(ASYN_PARTS) $(MOTOR) $(RECORDS) $(AREA) cards registry)

CPPFLAGS := -w -O0 -D_GNU_SOURCE -D_X86_64_ -DUNIX -Dlinux -DUSE_TYPED_RSET -DH5_USE_110_API -DHAVE_DEVINT64 -DHAVE_LSREC \
  $(addprefix -I,. $(VPATH) $(addprefix $(BASE)/include,/ /os/Linux /compiler/gcc) $(PREFIX)/include $(PREFIX)/include/libxml2)
$(addsuffix .o,$(ASYN_PARTS)): CPPFLAGS += -DUSE_TYPED_DSET -DUSE_TYPED_DRVET

ioc: $(OBJECTS) NDStats.template
	$(CXX) -o $@ $(OBJECTS) $(foreach folder,$(LIBRARIES) $(PREFIX)/lib,-L$(folder) -Wl,-rpath,$(folder)) \
	  -Wl,--allow-shlib-undefined $(addprefix -l,qsrv pvAccessIOC pvDatabase pvAccess nt pvData dbRecStd dbCore ca Com \
	  hdf5 hdf5_hl xml2 pthread)

$(OBJECTS): | $(addsuffix Record.h,asyn motor busy scaler mca)

%Record.h: %Record.dbd
	perl $(TOOLS)/dbdToRecordtypeH.pl $(DEFINITIONS) -o $@ $<

devEpics.dbd: $(addsuffix .dbd,$(addprefix devAsyn,Octet OctetLs Int32 XXXArray UInt32Digital Float64 Int64 Int64Array \
  Int64Misc Record))
	cat $^ > $@

ioc.dbd: parts.dbd devEpics.dbd
	perl $(TOOLS)/dbdExpand.pl $(DEFINITIONS) -o $@ $<

registry.cpp: ioc.dbd
	perl $(TOOLS)/registerRecordDeviceDriver.pl $(DEFINITIONS) -o $@ $< ioc_registerRecordDeviceDriver $(HERE)

# Its sseq records belong to a module that is not built.
NDStats.template:
	sed '/^record(sseq/,/^}/d' $(SOURCES)/ADCore/ADApp/Db/$@ > $@
