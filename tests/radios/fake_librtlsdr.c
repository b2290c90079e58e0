/* Stands in for a dongle under the real rtl_tcp. It logs each setting, and streams a file once. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static volatile int is_cancelled;

static int logged(const char *name, long value) {
    FILE *log = fopen(getenv("FAKE_RADIO_LOG"), "a");
    fprintf(log, "%s=%ld\n", name, value);
    return fclose(log);
}

#define SETTING(name) int rtlsdr_set_##name(void *device, int value) { return logged(#name, value); }
SETTING(agc_mode)
SETTING(bias_tee)
SETTING(center_freq)
SETTING(direct_sampling)
SETTING(freq_correction)
SETTING(sample_rate)
SETTING(tuner_gain)
SETTING(tuner_gain_mode)

uint32_t rtlsdr_get_device_count(void) { return 1; }
const char *rtlsdr_get_device_name(uint32_t index) { return "A stand-in"; }
int rtlsdr_get_tuner_type(void *device) { return 5; }
int rtlsdr_get_tuner_gains(void *device, int *gains) { return 29; }
int rtlsdr_reset_buffer(void *device) { return 0; }
int rtlsdr_close(void *device) { return 0; }
int rtlsdr_cancel_async(void *device) { return !(is_cancelled = 1); }

int rtlsdr_open(void **device, uint32_t index) {
    *device = (void *)&is_cancelled;
    return 0;
}

int rtlsdr_get_device_usb_strings(uint32_t index, char *maker, char *product, char *serial) {
    strcpy(maker, "none");
    strcpy(product, "none");
    strcpy(serial, "1");
    return 0;
}

typedef void (*callback_t)(unsigned char *, uint32_t, void *);

int rtlsdr_read_async(void *device, callback_t callback, void *context, uint32_t n, uint32_t size) {
    static unsigned char samples[1 << 18];
    FILE *file = fopen(getenv("FAKE_RADIO_SAMPLES"), "rb");
    for (is_cancelled = 0; !is_cancelled; usleep(10000)) {
        size_t count = fread(samples, 1, sizeof samples, file);
        if (count) callback(samples, count, context);
    }
    return fclose(file);
}
