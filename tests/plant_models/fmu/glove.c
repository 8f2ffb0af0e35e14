/* The glove automat's drive as a co-simulation FMU, for FMI 2 or 3 (-DFMI=2 or 3).
 * It shares nothing with the product's solver: small fixed steps, and friction as bounded impulses.
 */
#include <math.h>
#include <stddef.h>
#include <stdlib.h>

enum { MOTOR, SECTION_1, SECTION_2, BRAKE, STIFFNESS, RESISTANCE_MNM, FAILS_AT, TORQUE, RPM, COUNT };

typedef struct { double given, since, felt; } Coil;
typedef struct {
    double value[COUNT], time, speed[3], twist;
    Coil coil[4];
    void *environment, *logger;
} Model;

static const double INERTIA[3] = {1.0e-3, 4.1e-3, 0.38e-3};

static Model *made(void *environment, void *logger) {
    Model *m = calloc(1, sizeof *m);
    m->value[STIFFNESS] = 2.0, m->value[RESISTANCE_MNM] = 2500, m->value[FAILS_AT] = 1e9;
    m->environment = environment, m->logger = logger;
    return m;
}

static double coil(Model *m, int which, double h, double on, double rise, double off, double fall) {
    Coil *c = &m->coil[which];
    if (c->given != m->value[which]) c->given = m->value[which], c->since = m->time;
    int waiting = m->time + h / 2 < c->since + (c->given ? on : off);
    double goal = c->since > 0 || c->given ? (waiting ? !c->given : c->given) : 0;
    double lag = (goal ? rise : fall) / log(10);
    return c->felt = lag ? goal + (c->felt - goal) * exp(-h / lag) : goal;
}

static double motor(double speed) {
    double slope = 2.8 / (157.08 - 143.5), knee = 157.08 - 6.75 / slope;
    return speed < knee ? 6.14 + (6.75 - 6.14) * fmax(speed, 0) / knee : slope * (157.08 - speed);
}

static void step(Model *m, double h) {
    double *w = m->speed, *v = m->value;
    double clutch = 1.25 * coil(m, SECTION_1, h, 0.012, 0.019, 0.005, 0.035)
                    + 1.5 * coil(m, SECTION_2, h, 0.012, 0.019, 0.005, 0.035);
    double brake = 2.0 * coil(m, BRAKE, h, 0.015, 0.013, 0, 0);
    double belt = v[STIFFNESS] * m->twist + 0.002 * (w[1] - w[2]);
    w[0] += h * v[MOTOR] * motor(w[0]) / INERTIA[0];
    w[1] -= h * belt / INERTIA[1];
    w[2] += h * belt / INERTIA[2];
    int first[4] = {0, 0, 1, 2}, second[4] = {-1, 1, -1, -1};
    double most[4] = {0.02, clutch, brake, v[RESISTANCE_MNM] / 1000}, impulse[4] = {0};
    for (int round = 0; round < 4; round++)
        for (int n = 0; n < 4; n++) {
            int a = first[n], b = second[n];
            double give = 1 / INERTIA[a] + (b < 0 ? 0 : 1 / INERTIA[b]);
            double wanted = impulse[n] + (w[a] - (b < 0 ? 0 : w[b])) / give;
            double more = fmax(-most[n] * h, fmin(most[n] * h, wanted)) - impulse[n];
            impulse[n] += more, w[a] -= more / INERTIA[a];
            if (b >= 0) w[b] += more / INERTIA[b];
        }
    m->twist += h * (w[1] - w[2]), m->time += h;
    v[TORQUE] = v[STIFFNESS] * m->twist + 0.002 * (w[1] - w[2]), v[RPM] = w[2] * 30 / M_PI;
}

static int advance(Model *m, double by) {
    int steps = (int)ceil(by / 5e-5);
    for (int n = 0; n < steps; n++) step(m, by / steps);
    if (m->time < m->value[FAILS_AT]) return 0;
#if FMI == 2
    ((void (*)(void *, char *, int, char *, char *, ...))m->logger)(m->environment, "glove", 3, "", "the belt snapped");
#else
    ((void (*)(void *, int, char *, char *))m->logger)(m->environment, 3, "", "the belt snapped");
#endif
    return 3;
}

#define EACH(statement) { for (size_t n = 0; n < count; n++) statement; return 0; }
#define SET(name, type) int name(Model *m, unsigned *at, size_t count, type *v) EACH(m->value[at[n]] = v[n])
#define GET(name, type) int name(Model *m, unsigned *at, size_t count, type *v) EACH(v[n] = m->value[at[n]])

#if FMI == 2
void *fmi2Instantiate(char *name, int type, char *guid, char *at, void **calls) { return made(calls[4], calls[0]); }
void fmi2FreeInstance(Model *m) { free(m); }
int fmi2SetupExperiment(void) { return 0; }
int fmi2EnterInitializationMode(void) { return 0; }
int fmi2ExitInitializationMode(void) { return 0; }
int fmi2DoStep(Model *m, double now, double by) { return advance(m, by); }
SET(fmi2SetReal, double) SET(fmi2SetBoolean, int) GET(fmi2GetReal, double)
#else
void *fmi3InstantiateCoSimulation(char *name, char *token, char *at, _Bool visible, _Bool logging, _Bool events,
                                  _Bool early, void *needed, size_t count, void *environment, void *logger) {
    return made(environment, logger);
}
void fmi3FreeInstance(Model *m) { free(m); }
int fmi3EnterInitializationMode(void) { return 0; }
int fmi3ExitInitializationMode(void) { return 0; }
int fmi3DoStep(Model *m, double now, double by) { return advance(m, by); }
SET(fmi3SetFloat64, double) SET(fmi3SetBoolean, _Bool) GET(fmi3GetFloat64, double)
#endif
