// A SoapySDR module for tests. It plays a file of 8-bit samples as any of five drivers, each with the
// habits that its source shows: SoapyHackRF 0.3.4, SoapyRTLSDR 0.3.3, SoapyAirspy 0.2.0,
// SoapySDRPlay3 0.5.2 and SoapyBladeRF 0.4.2.
//
// FAKE_RADIO_SAMPLES   the file; the antenna is active, so without bias it reads as silence
// FAKE_RADIO_LOG       a file that receives every setting
// FAKE_RADIO_OVERFLOW  the number of samples after which two buffers are lost
// FAKE_RADIO_UNITY     the VGA gain at which the file is played as it is; without it, at any gain
// FAKE_RADIO_PACED     if set, the samples come no faster than their rate; with "drops", those that
//                      have waited for over two seconds are lost
// FAKE_RADIO_FAULT     busy, throws, mute, stalls, unplugged, hangs, dead-bias or unlocked
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <map>
#include <thread>

namespace {

using Names = std::vector<std::string>;
using SoapySDR::Range;
const size_t buffer_samples = 131072;

struct Habits {
    SoapySDR::RangeList rates, filters;
    std::vector<std::pair<std::string, Range>> gains;
    Names settings, antennas, clocks;
    bool has_agc, agc_at_first;
};

SoapySDR::RangeList megahertz(std::vector<double> values)
{
    SoapySDR::RangeList ranges;
    for (double value : values)
        ranges.emplace_back(value * 1e6, value * 1e6);
    return ranges;
}

// The first of `settings` is the receiver's bias tee.
const std::map<std::string, Habits> drivers = {
    { "hackrf",
      { megahertz({ 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 20 }), megahertz({ 1.75, 2.5, 3.5, 5, 5.5, 6, 7, 8, 9 }),
        { { "LNA", Range(0, 40) }, { "AMP", Range(0, 14) }, { "VGA", Range(0, 62) } },
        { "bias_tx" }, { "TX/RX" }, {}, false, false } },
    { "rtlsdr",
      { { Range(225001, 300000), Range(900001, 3200000) }, { Range(0, 8e6) }, { { "TUNER", Range(0, 49.6) } },
        { "biastee", "iq_swap" }, { "RX" }, {}, true, false } },
    { "airspy",
      { megahertz({ 10, 2.5 }), {}, { { "LNA", Range(0, 15) }, { "MIX", Range(0, 15) }, { "VGA", Range(0, 15) } },
        { "biastee", "bitpack" }, { "RX" }, {}, true, false } },
    { "sdrplay",
      { { Range(1e6, 1e6), Range(2e6, 10.66e6) }, megahertz({ 0.2, 0.3, 0.6, 1.536, 5, 6, 7, 8 }),
        { { "IFGR", Range(20, 59) }, { "RFGR", Range(0, 9) } },
        { "biasT_ctrl", "rfnotch_ctrl" }, { "Antenna A", "Antenna B" }, {}, true, true } },
    { "bladerf",
      { { Range(520834, 61.44e6) }, { Range(200e3, 56e6) }, { { "full", Range(-15, 60) } },
        { "biastee_rx", "biastee_tx" }, { "RX" }, { "internal", "ref_in" }, true, true } },
};

std::string environment(const char* name)
{
    const char* value = std::getenv(name);
    return value ? value : "";
}

void nap(int milliseconds) { std::this_thread::sleep_for(std::chrono::milliseconds(milliseconds)); }

class FakeRadio : public SoapySDR::Device
{
    const std::string driver, fault = environment("FAKE_RADIO_FAULT");
    const Habits& habits;
    std::ifstream file{ environment("FAKE_RADIO_SAMPLES"), std::ios::binary };
    std::ofstream log{ environment("FAKE_RADIO_LOG") };
    long long until_overflow = std::atoll(environment("FAKE_RADIO_OVERFLOW").c_str()), ticks = 0;
    bool overflow_due = until_overflow > 0, bias = false, agc;
    std::chrono::steady_clock::time_point began;
    double rate = 1e6, frequency = 1e9, scale = 1;

    void note(const std::string& key, double value) { log << key << "=" << (long long)value << std::endl; }
    float amplified(int value) const
    {
        return scale == 1 ? value : std::fmax(-128, std::fmin(127, std::round(scale * value)));
    }

public:
    FakeRadio(const std::string& name) : driver(name), habits(drivers.at(name)), agc(habits.agc_at_first)
    {
        note("agc", agc);
        if (fault == "busy") {
            SoapySDR::log(SOAPY_SDR_ERROR, "usb_claim_interface error -6");
            throw std::runtime_error("Unable to open the device");
        }
    }

    size_t getNumChannels(int) const override { return 1; }
    Names getStreamFormats(int, size_t) const override { return { "CF32" }; }
    SoapySDR::Stream* setupStream(int, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override
    {
        if (fault == "throws")
            throw std::runtime_error("RX stream already opened");
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return buffer_samples; }
    bool hasHardwareTime(const std::string&) const override { return driver == "rtlsdr"; }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t wanted, int&, long long& time_ns, long) override
    {
        const bool spent = file.peek() == EOF;
        if (fault == "unplugged" && spent)
            return SOAPY_SDR_STREAM_ERROR;
        while (fault == "hangs" && spent)
            nap(1000);
        if (fault == "mute" || (fault == "stalls" && spent)) {
            nap(500);
            return SOAPY_SDR_TIMEOUT;
        }
        if (overflow_due && until_overflow <= 0) {
            overflow_due = false;
            file.ignore(2 * 2 * buffer_samples);
            ticks += 2 * buffer_samples;
            return SOAPY_SDR_OVERFLOW;
        }
        const std::chrono::duration<double> running = std::chrono::steady_clock::now() - began;
        if (environment("FAKE_RADIO_PACED") == "drops" && ticks && running.count() > ticks / rate + 2) {
            file.ignore(2 * 8 * buffer_samples);
            ticks += 8 * buffer_samples;
            return SOAPY_SDR_OVERFLOW;
        }
        std::vector<char> raw(2 * std::min(wanted, buffer_samples));
        const size_t count = file.read(raw.data(), raw.size()).gcount() / 2;
        if (count == 0) {
            nap(20);
            raw.assign(2 * std::min<size_t>(wanted, rate / 50), 0);
        } else {
            raw.resize(2 * count);
        }
        if (!environment("FAKE_RADIO_PACED").empty()) {
            began = ticks ? began : std::chrono::steady_clock::now();
            std::this_thread::sleep_until(began + std::chrono::duration<double>(ticks / rate));
        }
        for (size_t i = 0; i < raw.size(); i++)
            static_cast<float*>(buffers[0])[i] = bias * amplified(static_cast<signed char>(raw[i])) / 127.0f;
        time_ns = 2 * ticks * 1e9 / rate; // SoapyRTLSDR counts bytes as samples
        ticks += raw.size() / 2;
        until_overflow -= raw.size() / 2;
        return raw.size() / 2;
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return habits.rates; }
    void setSampleRate(int, size_t, double value) override
    {
        note("rate", rate = value);
        if (driver == "hackrf")
            note("bandwidth", 0.75 * rate);
    }
    double getSampleRate(int, size_t) const override { return rate; }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return habits.filters; }
    void setBandwidth(int, size_t, double value) override { note("bandwidth", value); }

    Names listFrequencies(int, size_t) const override { return { "RF" }; }
    void setFrequency(int, size_t, const std::string&, double value, const SoapySDR::Kwargs&) override
    {
        note("frequency", frequency = value);
    }
    double getFrequency(int, size_t, const std::string&) const override { return frequency; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string&) const override
    {
        return { Range(0, 7.25e9) };
    }

    Names listAntennas(int, size_t) const override { return habits.antennas; }
    std::string getAntenna(int, size_t) const override { return habits.antennas[0]; }
    Names listClockSources() const override { return habits.clocks; }
    void setClockSource(const std::string& name) override { note(name, 1); }
    // None of the five has this sensor, but SoapyUHD does.
    Names listSensors() const override { return fault == "unlocked" ? Names{ "ref_locked" } : Names{}; }
    std::string readSensor(const std::string&) const override { return "false"; }

    bool hasGainMode(int, size_t) const override { return habits.has_agc; }
    void setGainMode(int, size_t, bool automatic) override { note("agc", agc = automatic); }
    Names listGains(int, size_t) const override
    {
        Names names;
        for (const auto& gain : habits.gains)
            names.push_back(gain.first);
        return names;
    }
    Range getGainRange(int, size_t, const std::string& name) const override
    {
        return std::map<std::string, Range>(habits.gains.begin(), habits.gains.end()).at(name);
    }
    void setGain(int, size_t, const std::string& name, double value) override
    {
        if (!agc)
            note(name, value);
        if (name == "VGA" && !environment("FAKE_RADIO_UNITY").empty())
            scale = std::pow(10, (value - std::stod(environment("FAKE_RADIO_UNITY"))) / 20);
    }

    SoapySDR::ArgInfoList getSettingInfo() const override
    {
        SoapySDR::ArgInfoList infos;
        for (const auto& key : habits.settings) {
            SoapySDR::ArgInfo info;
            info.key = key;
            info.value = "false";
            info.type = SoapySDR::ArgInfo::BOOL;
            infos.insert(infos.begin(), info);
        }
        return infos;
    }
    void writeSetting(const std::string& key, const std::string& value) override
    {
        if (key == habits.settings[0])
            note("bias", bias = value == "true" && fault != "dead-bias");
    }
    std::string readSetting(const std::string&) const override
    {
        return bias && driver != "bladerf" ? "true" : "false";
    }
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs&)
{
    if (environment("FAKE_RADIO_LOG").empty())
        return {};
    return { { { "label", "a stand-in" } } };
}

SoapySDR::Device* make(const SoapySDR::Kwargs& keys)
{
    if (environment("FAKE_RADIO_LOG").empty())
        throw std::runtime_error("no device matches");
    return new FakeRadio(keys.at("driver"));
}

SoapySDR::Registry hackrf("hackrf", &find, &make, SOAPY_SDR_ABI_VERSION),
    rtlsdr("rtlsdr", &find, &make, SOAPY_SDR_ABI_VERSION), airspy("airspy", &find, &make, SOAPY_SDR_ABI_VERSION),
    sdrplay("sdrplay", &find, &make, SOAPY_SDR_ABI_VERSION), bladerf("bladerf", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
