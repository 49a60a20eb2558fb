// The IOC's main, and pretend electronics beneath the real scaler and mca records and their real device support.
#include <algorithm>

#include <asynPortDriver.h>
#include <devScalerAsyn.h>
#include <drvMca.h>
#include <epicsThread.h>
#include <epicsTime.h>
#include <iocsh.h>

#include <epicsExport.h>

static double now() { return epicsMonotonicGet() * 1e-9; }

struct Card : asynPortDriver {
  bool counting = false;
  double elapsed = 0, lastLook = 0;

  Card(const char *port, int addresses, int flags)
      : asynPortDriver(port, addresses, asynInt32Mask | asynFloat64Mask | asynInt32ArrayMask | asynDrvUserMask,
                       asynInt32Mask, ASYN_MULTIDEVICE | flags, 1, 0, 0) {}

  int integer(const char *name) {
    int index;
    createParam(name, asynParamInt32, &index);
    setIntegerParam(index, 0);
    return index;
  }

  int real(const char *name) {
    int index;
    createParam(name, asynParamFloat64, &index);
    setDoubleParam(index, 0);
    return index;
  }

  // Counts on until now, or until `limit` seconds if that is above 0.
  void advance(double limit) {
    double before = elapsed;
    if (counting) elapsed += now() - lastLook;
    lastLook = now();
    if (!counting || limit <= 0 || elapsed < limit) return;
    elapsed = std::max(before, limit);
    counting = false;
  }
};

struct Scaler : Card {
  const double rates[4] = {1e7, 1e5, 2e4, 1e3};
  double presets[4] = {};
  int reset = integer(SCALER_RESET_COMMAND_STRING), preset = integer(SCALER_PRESET_COMMAND_STRING);
  int arm = integer(SCALER_ARM_COMMAND_STRING), done = integer(SCALER_DONE_COMMAND_STRING), counts;

  Scaler(const char *port) : Card(port, 4, 0) {
    setIntegerParam(integer(SCALER_CHANNELS_COMMAND_STRING), 4);
    integer(SCALER_READ_SINGLE_COMMAND_STRING);
    createParam(SCALER_READ_COMMAND_STRING, asynParamInt32Array, &counts);
    epicsThreadCreate("scaler", 50, 1 << 18, [](void *self) { ((Scaler *)self)->run(); }, this);
  }

  void run() {
    for (;; epicsThreadSleep(0.002)) {
      lock();
      bool was = counting;
      for (int channel = 0; channel < 4; channel++) advance(presets[channel] / rates[channel]);
      if (was && !counting) setIntegerParam(done, 1), callParamCallbacks();
      unlock();
    }
  }

  asynStatus writeInt32(asynUser *user, epicsInt32 value) override {
    int channel;
    getAddress(user, &channel);
    if (user->reason == reset) counting = false, elapsed = 0, std::fill(presets, presets + 4, 0);
    if (user->reason == preset) presets[channel] = (epicsUInt32)value;
    if (user->reason == arm) counting = value, lastLook = now();
    if (user->reason == arm && value) setIntegerParam(done, 0), callParamCallbacks();
    return asynSuccess;
  }

  asynStatus readInt32Array(asynUser *, epicsInt32 *data, size_t room, size_t *filled) override {
    for (*filled = 0; *filled < room && *filled < 4; ++*filled) data[*filled] = (epicsUInt32)(elapsed * rates[*filled] + .5);
    return asynSuccess;
  }
};

// As an MCA, channel i gains 1000 (i + 1) a second until it is erased. As a multichannel scaler it goes to the next
// channel after each dwell time, and leaves i + 1 in channel i.
struct Mca : Card {
  bool scales;
  int start = integer(mcaStartAcquireString), stop = integer(mcaStopAcquireString), erase = integer(mcaEraseString);
  int acquiring = integer(mcaAcquiringString), channels = integer(mcaNumChannelsString);
  int realTime = real(mcaElapsedRealTimeString), liveTime = real(mcaElapsedLiveTimeString);
  int presetTime = real(mcaPresetRealTimeString), dwellTime = real(mcaDwellTimeString);

  Mca(const char *port, bool scales) : Card(port, 1, ASYN_CANBLOCK), scales(scales) {
    for (auto name : {mcaDataString, mcaReadStatusString, mcaChannelAdvanceSourceString, mcaPresetLowChannelString,
                      mcaPresetHighChannelString, mcaPresetSweepsString, mcaAcquireModeString, mcaSequenceString,
                      mcaPrescaleString})
      integer(name);
    for (auto name : {mcaPresetLiveTimeString, mcaPresetCountsString, mcaElapsedCountsString}) real(name);
  }

  double valueOf(int index) {
    double value;
    getDoubleParam(index, &value);
    return value;
  }

  asynStatus writeInt32(asynUser *user, epicsInt32 value) override {
    int used;
    getIntegerParam(channels, &used);
    double limit = valueOf(presetTime), sweep = used * valueOf(dwellTime);
    advance(scales && (limit <= 0 || sweep < limit) ? sweep : limit);
    if (user->reason == start || user->reason == stop) counting = user->reason == start;
    if (user->reason == erase) elapsed = 0;
    setIntegerParam(user->reason, value);
    setIntegerParam(acquiring, counting);
    setDoubleParam(realTime, elapsed);
    setDoubleParam(liveTime, elapsed);
    return asynSuccess;
  }

  asynStatus readInt32Array(asynUser *, epicsInt32 *data, size_t room, size_t *filled) override {
    double dwell = valueOf(dwellTime);
    size_t count = !scales ? room : dwell > 0 ? std::min(room, (size_t)(elapsed / dwell + 1e-6)) : 0;
    for (*filled = 0; *filled < count; ++*filled) data[*filled] = (scales ? 1 : elapsed * 1000) * (*filled + 1) + .5;
    return asynSuccess;
  }
};

static void registerCards() {
  static const iocshFuncDef cards = {"cards", 0, 0};
  iocshRegister(&cards, [](const iocshArgBuf *) {
    new Scaler("SCALER");
    new Mca("MCA", false);
    new Mca("MCS", true);
  });
}
extern "C" {
epicsExportRegistrar(registerCards);
}

int main(int, char **arguments) {
  iocsh(arguments[1]);
  for (;;) epicsThreadSleep(100);
}
