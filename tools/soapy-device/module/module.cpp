// Gives the virtual device SoapySDR's interface. All behaviour is in the Rust library.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>
#include <cstdint>
#include <cstdlib>
#include <dlfcn.h>
#include <sstream>
#include <stdexcept>

extern "C" {
const char *lampyr_text();
void *lampyr_open(const char *args, bool hostClockFollows);
void lampyr_close(void *);
bool lampyr_get(void *, const char *topic, int dir, const char *name);
bool lampyr_set(void *, const char *topic, int dir, const char *name, double value);
bool lampyr_set_up(void *, int dir, const char *format, const char *args);
void lampyr_close_stream(void *, int dir);
int lampyr_set_active(void *, int dir, bool on);
int lampyr_read(void *, void *buffer, size_t len, int *flags, long long *ns, int64_t timeoutUs);
int lampyr_write(void *, const void *buffer, size_t len, int flags, int64_t ns, int64_t timeoutUs);
int lampyr_tx_status(void *, int *flags, long long *ns, int64_t timeoutUs);
size_t lampyr_direct_buffers(void *, int dir);
void *lampyr_direct_buffer(void *, size_t handle);
void lampyr_release(void *);
int64_t lampyr_time(void *);
int64_t lampyr_host_clock(int64_t sleepNs);
}

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using std::string;
using Names = std::vector<string>;

void check(bool ok) {
    if (!ok) throw std::runtime_error(lampyr_text());
}

// Hands the air's time to the preloaded clock, if the process has it.
bool driveHostClock() {
    void *hook = dlsym(RTLD_DEFAULT, "lampyr_clock_hook");
    if (hook) *static_cast<decltype(&lampyr_host_clock) *>(hook) = lampyr_host_clock;
    return hook != nullptr;
}

class VirtualRadio : public SoapySDR::Device {
  public:
    explicit VirtualRadio(const Kwargs &args)
        : device(lampyr_open(SoapySDR::KwargsToString(args).c_str(), driveHostClock())) {
        check(device != nullptr);
    }
    ~VirtualRadio() override { lampyr_close(device); }

    string getDriverKey() const override { return get("driver"); }
    string getHardwareKey() const override { return get("hardware"); }
    Kwargs getHardwareInfo() const override { return {{"serial", get("serial")}}; }
    size_t getNumChannels(int dir) const override { return number("channels", dir); }
    bool getFullDuplex(int, size_t) const override { return number("full-duplex") != 0; }

    Names getStreamFormats(int, size_t) const override { return names("formats"); }
    string getNativeStreamFormat(int, size_t, double &fullScale) const override {
        fullScale = number("full-scale");
        return get("format");
    }
    Stream *setupStream(int dir, const string &format, const std::vector<size_t> &channels,
                        const Kwargs &args) override {
        if (channels.size() > 1 || (channels.size() == 1 && channels[0] != 0)) {
            throw std::runtime_error("there is only channel 0");
        }
        check(lampyr_set_up(device, dir, format.c_str(), SoapySDR::KwargsToString(args).c_str()));
        return reinterpret_cast<Stream *>(&directions[dir != SOAPY_SDR_TX]);
    }
    void closeStream(Stream *s) override { lampyr_close_stream(device, direction(s)); }
    size_t getStreamMTU(Stream *s) const override { return number("mtu", direction(s)); }
    int activateStream(Stream *s, int flags, long long, size_t) override {
        return flags ? SOAPY_SDR_NOT_SUPPORTED : lampyr_set_active(device, direction(s), true);
    }
    int deactivateStream(Stream *s, int, long long) override {
        return lampyr_set_active(device, direction(s), false);
    }
    int readStream(Stream *s, void *const *buffers, size_t len, int &flags, long long &ns,
                   long timeoutUs) override {
        if (direction(s) != SOAPY_SDR_RX) return SOAPY_SDR_NOT_SUPPORTED;
        return len ? lampyr_read(device, buffers[0], len, &flags, &ns, timeoutUs) : 0;
    }
    int writeStream(Stream *s, const void *const *buffers, size_t len, int &flags, long long ns,
                    long timeoutUs) override {
        if (direction(s) != SOAPY_SDR_TX) return SOAPY_SDR_NOT_SUPPORTED;
        return lampyr_write(device, len ? buffers[0] : this, len, flags, ns, timeoutUs);
    }
    int readStreamStatus(Stream *s, size_t &mask, int &flags, long long &ns,
                         long timeoutUs) override {
        if (direction(s) != SOAPY_SDR_TX) return SOAPY_SDR_NOT_SUPPORTED;
        mask = 1;
        const int code = lampyr_tx_status(device, &flags, &ns, timeoutUs);
        if (code == SOAPY_SDR_UNDERFLOW) SoapySDR::log(SOAPY_SDR_SSI, "U");
        return code;
    }
    size_t getNumDirectAccessBuffers(Stream *s) override {
        return lampyr_direct_buffers(device, direction(s));
    }
    int getDirectAccessBufferAddrs(Stream *s, size_t handle, void **buffers) override {
        buffers[0] = direction(s) == SOAPY_SDR_TX ? lampyr_direct_buffer(device, handle) : nullptr;
        return buffers[0] ? 0 : SOAPY_SDR_NOT_SUPPORTED;
    }
    void releaseWriteBuffer(Stream *, size_t, size_t, int &, long long) override {
        lampyr_release(device);
    }

    Names listAntennas(int dir, size_t) const override { return names("antennas", dir); }
    string getAntenna(int dir, size_t) const override { return get("antenna", dir); }
    void setAntenna(int dir, size_t, const string &name) override { set("antenna", dir, 0, name); }

    Names listGains(int dir, size_t) const override { return names("gains", dir); }
    double getGain(int dir, size_t, const string &name) const override {
        return number("gain", dir, name);
    }
    void setGain(int dir, size_t, const string &name, double db) override {
        set("gain", dir, db, name);
    }
    Range getGainRange(int dir, size_t, const string &name) const override {
        return range("gain-range", dir, name)[0];
    }

    Names listFrequencies(int, size_t) const override { return names("mixers"); }
    double getFrequency(int dir, size_t) const override { return number("frequency", dir); }
    double getFrequency(int dir, size_t, const string &name) const override {
        return number("frequency", dir, name);
    }
    void setFrequency(int dir, size_t, double hz, const Kwargs &args) override {
        set("frequency", dir, hz);
        set("offset", dir, args.count("OFFSET") ? std::stod(args.at("OFFSET")) : 0);
    }
    void setFrequency(int dir, size_t, const string &name, double hz, const Kwargs &) override {
        set("frequency", dir, hz, name);
    }
    RangeList getFrequencyRange(int, size_t) const override { return range("frequency-range"); }
    RangeList getFrequencyRange(int dir, size_t, const string &name) const override {
        return range("frequency-range", dir, name);
    }

    double getSampleRate(int, size_t) const override { return number("rate"); }
    void setSampleRate(int dir, size_t, double rate) override { set("rate", dir, rate); }
    RangeList getSampleRateRange(int, size_t) const override { return range("rate-range"); }
    double getBandwidth(int dir, size_t) const override { return number("bandwidth", dir); }
    void setBandwidth(int dir, size_t, double hz) override { set("bandwidth", dir, hz); }
    RangeList getBandwidthRange(int, size_t) const override { return range("bandwidth-range"); }

    double getMasterClockRate() const override { return number("master-clock"); }
    Names listClockSources() const override { return names("clock-sources"); }
    string getClockSource() const override { return get("clock-source"); }
    void setClockSource(const string &name) override { set("clock-source", 0, 0, name); }
    bool hasHardwareTime(const string &what) const override {
        return what.empty() && number("has-time") != 0;
    }
    long long getHardwareTime(const string &) const override { return lampyr_time(device); }

  private:
    static int direction(Stream *stream) { return *reinterpret_cast<int *>(stream); }

    string get(const char *topic, int dir = 0, const string &name = "") const {
        check(lampyr_get(device, topic, dir, name.c_str()));
        return lampyr_text();
    }
    double number(const char *topic, int dir = 0, const string &name = "") const {
        return std::stod(get(topic, dir, name));
    }
    Names names(const char *topic, int dir = 0, const string &name = "") const {
        Names items;
        std::istringstream list(get(topic, dir, name));
        for (string item; std::getline(list, item, ',');) items.push_back(item);
        return items;
    }
    RangeList range(const char *topic, int dir = 0, const string &name = "") const {
        const Names ends = names(topic, dir, name);
        return {Range(std::stod(ends.at(0)), std::stod(ends.at(1)))};
    }
    void set(const char *topic, int dir, double value, const string &name = "") {
        check(lampyr_set(device, topic, dir, name.c_str(), value));
    }

    void *device;
    // A stream's handle points at its direction.
    int directions[2] = {SOAPY_SDR_TX, SOAPY_SDR_RX};
};

// With these arguments the module poses as the driver that they name, and they are its defaults.
Kwargs pose() {
    const char *args = std::getenv("LAMPYR_POSE");
    return SoapySDR::KwargsFromString(args ? args : "driver=lampyr");
}

// SoapySDR shares one device among all who make it with the same result from here, so the result
// holds every argument that tells devices apart.
SoapySDR::KwargsList find(const Kwargs &given) {
    Kwargs args = given;
    args.merge(pose());
    args.erase("serial");
    const Names profiles =
        args.count("profile") ? Names{args.at("profile")} : Names{"usrp", "lime", "hackrf"};
    SoapySDR::KwargsList found;
    for (const string &profile : profiles) {
        Kwargs result = args;
        result["profile"] = profile;
        result["label"] = "Lampyr virtual " + profile;
        found.push_back(result);
    }
    return found;
}

SoapySDR::Device *make(const Kwargs &args) { return new VirtualRadio(args); }

const SoapySDR::Registry registration(pose()["driver"], &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
