/* Publishes nav and toa to flightgeo, and prints its fixes.
 *
 *     payload [INPUT_ENDPOINT OUTPUT_ENDPOINT] < pass.txt
 *
 * Each message is two frames: the topic, then a msgpack map. docs/interface.md lists the fields.
 */
#include <inttypes.h>
#include <msgpack.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

enum { PATIENCE_MS = 60000, QUIET_STATUSES = 4 };

static void check(int ok, const char *what) {
    if (!ok) {
        fprintf(stderr, "payload: %s: %s\n", what, zmq_strerror(zmq_errno()));
        exit(1);
    }
}

/* ---- Publishing ---- */

static void put_text(msgpack_packer *out, const char *text) {
    msgpack_pack_str(out, strlen(text));
    msgpack_pack_str_body(out, text, strlen(text));
}

static void put_vector(msgpack_packer *out, const double vector[3]) {
    msgpack_pack_array(out, 3);
    for (int axis = 0; axis < 3; axis++) msgpack_pack_double(out, vector[axis]);
}

/* t_ns stays an integer: a double would lose up to 128 ns of it. */
static void begin(msgpack_packer *out, msgpack_sbuffer *body, int fields, const char *sat, int64_t t_ns) {
    msgpack_sbuffer_init(body);
    msgpack_packer_init(out, body, msgpack_sbuffer_write);
    msgpack_pack_map(out, fields);
    put_text(out, "sat"), put_text(out, sat);
    put_text(out, "t_ns"), msgpack_pack_int64(out, t_ns);
}

static void finish(void *socket, const char *topic, msgpack_sbuffer *body) {
    check(zmq_send(socket, topic, strlen(topic), ZMQ_SNDMORE) >= 0, "the service has stopped reading");
    check(zmq_send(socket, body->data, body->size, 0) >= 0, "the service has stopped reading");
    msgpack_sbuffer_destroy(body);
}

static void publish_nav(void *socket, const char *sat, int64_t t_ns, const double pos_m[3],
                        const double vel_mps[3], double pos_sigma_m) {
    msgpack_sbuffer body;
    msgpack_packer out;
    begin(&out, &body, 5, sat, t_ns);
    put_text(&out, "pos_m"), put_vector(&out, pos_m);
    put_text(&out, "vel_mps"), put_vector(&out, vel_mps);
    put_text(&out, "pos_sigma_m"), msgpack_pack_double(&out, pos_sigma_m);
    finish(socket, "nav", &body);
}

static void publish_toa(void *socket, const char *sat, int64_t t_ns, double sigma_ns, const char *emitter) {
    msgpack_sbuffer body;
    msgpack_packer out;
    begin(&out, &body, 4, sat, t_ns);
    put_text(&out, "sigma_ns"), msgpack_pack_double(&out, sigma_ns);
    put_text(&out, "emitter"), put_text(&out, emitter);
    finish(socket, "toa", &body);
}

/* Whatever is sent before the service has subscribed is lost. An XPUB shows each subscription. */
static void wait_for_service(void *socket) {
    for (int nav = 0, toa = 0; !(nav && toa);) {
        char notice[8] = {0};
        check(zmq_recv(socket, notice, sizeof notice - 1, 0) >= 0, "the service has not subscribed");
        nav |= strcmp(notice, "\1nav") == 0;
        toa |= strcmp(notice, "\1toa") == 0;
    }
}

/* ---- Reading ---- */

/* Nil if the map has no such key. Fields are found by name, since later versions add more. */
static msgpack_object get(msgpack_object map, const char *key) {
    for (uint32_t n = 0; map.type == MSGPACK_OBJECT_MAP && n < map.via.map.size; n++) {
        msgpack_object_str name = map.via.map.ptr[n].key.via.str;
        if (name.size == strlen(key) && memcmp(name.ptr, key, name.size) == 0) return map.via.map.ptr[n].val;
    }
    return (msgpack_object){.type = MSGPACK_OBJECT_NIL};
}

/* One line for each mode: an ambiguous fix has no single place. */
static void print_fix(msgpack_object fix) {
    msgpack_object_str emitter = get(fix, "emitter").via.str, status = get(fix, "status").via.str;
    msgpack_object_array modes = get(fix, "modes").via.array;
    for (uint32_t n = 0; n < modes.size; n++) {
        msgpack_object mode = modes.ptr[n], elsewhere = get(mode, "elsewhere");
        printf("%.*s %" PRIu64 " %.*s %.4f", (int)emitter.size, emitter.ptr, get(fix, "t_ns").via.u64,
               (int)status.size, status.ptr, get(mode, "probability").via.f64);
        if (elsewhere.type == MSGPACK_OBJECT_BOOLEAN && elsewhere.via.boolean)
            printf(" elsewhere\n");
        else
            printf(" at %.6f %.6f within %.0f m\n", get(mode, "lat_deg").via.f64, get(mode, "lon_deg").via.f64,
                   get(get(mode, "ellipse"), "semi_major_m").via.f64);
    }
}

/* Waits for a fix or a status. Prints it and returns 1 if it is a fix. */
static int receive(void *socket) {
    char topic[16] = {0};
    zmq_msg_t body;
    msgpack_unpacked message;
    zmq_msg_init(&body);
    msgpack_unpacked_init(&message);
    check(zmq_recv(socket, topic, sizeof topic - 1, 0) >= 0, "the service is silent");
    check(zmq_msg_recv(&body, socket, 0) >= 0, "the service is silent");
    int is_fix = strcmp(topic, "fix") == 0 && /* Subscriptions match by prefix. */
                 msgpack_unpack_next(&message, zmq_msg_data(&body), zmq_msg_size(&body), NULL) ==
                     MSGPACK_UNPACK_SUCCESS;
    if (is_fix) print_fix(message.data);
    msgpack_unpacked_destroy(&message);
    zmq_msg_close(&body);
    return is_fix;
}

static void *open_socket(void *context, int type) {
    void *socket = zmq_socket(context, type);
    int patience_ms = PATIENCE_MS;
    check(socket != NULL, "cannot make a socket");
    zmq_setsockopt(socket, ZMQ_RCVTIMEO, &patience_ms, sizeof patience_ms);
    zmq_setsockopt(socket, ZMQ_SNDTIMEO, &patience_ms, sizeof patience_ms);
    zmq_setsockopt(socket, ZMQ_LINGER, &patience_ms, sizeof patience_ms);
    return socket;
}

int main(int argc, char **argv) {
    void *context = zmq_ctx_new();
    void *telemetry = open_socket(context, ZMQ_XPUB), *fixes = open_socket(context, ZMQ_SUB);
    int yes = 1;
    zmq_setsockopt(telemetry, ZMQ_XPUB_NODROP, &yes, sizeof yes); /* Wait, rather than drop a message. */
    zmq_setsockopt(fixes, ZMQ_SUBSCRIBE, "fix", 3);
    zmq_setsockopt(fixes, ZMQ_SUBSCRIBE, "status", 6);
    check(zmq_bind(telemetry, argc > 1 ? argv[1] : "tcp://127.0.0.1:5560") == 0, "cannot bind the input");
    check(zmq_connect(fixes, argc > 2 ? argv[2] : "tcp://127.0.0.1:5561") == 0, "cannot connect to the output");
    wait_for_service(telemetry);
    receive(fixes); /* The first status shows that no fix will be missed. */

    /* In flight, these values come from the navigation receiver and the detector. */
    char line[512], sat[64], emitter[64];
    int64_t t_ns;
    double p[3], v[3], sigma;
    for (int number = 1; fgets(line, sizeof line, stdin); number++) {
        if (sscanf(line, "nav %63s %" SCNd64 " %lf %lf %lf %lf %lf %lf %lf", sat, &t_ns, &p[0], &p[1], &p[2],
                   &v[0], &v[1], &v[2], &sigma) == 9)
            publish_nav(telemetry, sat, t_ns, p, v, sigma);
        else if (sscanf(line, "toa %63s %" SCNd64 " %lf %63s", sat, &t_ns, &sigma, emitter) == 4)
            publish_toa(telemetry, sat, t_ns, sigma, emitter);
        else if (!strchr("#\r\n", line[0]))
            fprintf(stderr, "payload: line %d is neither a nav nor a toa, and is skipped\n", number);
    }

    /* A status comes each second, and the service closes its last pulses after 2 s of silence. */
    for (int quiet = 0; quiet < QUIET_STATUSES;) quiet = receive(fixes) ? 0 : quiet + 1;
    zmq_close(telemetry);
    zmq_close(fixes);
    return zmq_ctx_term(context);
}
