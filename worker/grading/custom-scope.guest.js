/**
 * Runs inside QuickJS before a `custom` expression, and gives it `trace` and `state`. Its one way out is `ask`, which
 * `custom.ts` answers. A collection is asked for when it is first read, since it may be a whole dataset.
 *
 * @typedef {Record<string | symbol, any>} Thing
 * @typedef {{ step: Thing, unknown?: Record<string, string> }} GuardedStep
 * @typedef {GuardedStep & { reason: string, isAbsent: boolean }} UnseenStep
 */
(() => {
  const world = /** @type {Thing} */ (globalThis);
  const { ask } = world;
  delete world.ask;
  /** Over this many characters, only a value's top level is watched for misspelt fields, to save steps. */
  const WATCHED_CHARACTERS = 300_000;
  const MOST_SHAPES = 100;

  /** @param {unknown[]} question */
  const askFor = (...question) => ask(JSON.stringify(question));
  /** @param {string[]} question */
  const load = (...question) => JSON.parse(askFor(...question));

  /** Set while a callback is tried on a step that was not seen. @type {{ isTouched: boolean } | undefined} */
  let trial;

  /** The host is told first, so that the expression cannot catch its way to a result. @param {string} reason */
  function undecided(reason) {
    askFor("undecided", reason);
    throw new Error(reason);
  }

  /** A prototype that hears of each name that its object lacks. @param {object} base @param {(key: string, object: Thing) => unknown} missing */
  const guard = (base, missing) =>
    new Proxy(Object.create(base), {
      get: (own, key, object) =>
        key in own || typeof key === "symbol" || /^(toJSON|then|-?\d+)$/.test(key) ? own[key] : missing(key, object),
    });

  /** A name that is never there throws, since `undefined` would make many a negative check true for ever. @param {string} what @param {string[]} names */
  const only = (what, names) => (/** @type {string} */ key) => {
    if (!names.includes(key)) throw new TypeError(`${what} has no ${key}; it has ${names.join(", ")}`);
  };

  /** @param {Thing} object @param {string} name @param {() => unknown} make */
  function lazy(object, name, make, enumerable = true) {
    /** @type {unknown} */
    let made;
    return Object.defineProperty(object, name, { get: () => (made ??= make()), enumerable });
  }

  /** @param {string[]} names @param {(name: string) => unknown} make @param {(key: string) => unknown} missing */
  const each = (names, make, missing) =>
    names.reduce(
      (object, name) => lazy(object, name, () => make(name)),
      Object.create(guard(Object.prototype, missing)),
    );

  /** Data whose objects report each field that is read and is not there. @param {string[]} question */
  function loadWatched(...question) {
    const text = askFor(...question);
    const reported = new Set();
    const watcher = guard(Object.prototype, (key, object) => {
      // The field that was meant may be in only some of the objects, such as one tool's arguments.
      const fields = Object.keys(object);
      const shape = `${key} ${fields}`;
      if (reported.has(shape) || (reported.has(key) && reported.size > MOST_SHAPES)) return;
      askFor("missing", JSON.stringify(question), key, fields);
      reported.add(key).add(shape);
    });
    /** @param {unknown} value */
    const watch = (value) =>
      value !== null && typeof value === "object" && !Array.isArray(value)
        ? Object.setPrototypeOf(value, watcher)
        : value;
    return text.length > WATCHED_CHARACTERS
      ? JSON.parse(text).map(watch)
      : JSON.parse(text, (_, value) => watch(value));
  }

  /** @param {string} service */
  const collectionsOf = (service) =>
    each(
      load("collections", service),
      (name) => loadWatched("records", service, name),
      (name) => void load("absent", service, name),
    );
  lazy(world, "state", () => each(load("services"), collectionsOf, only("state", load("services"))));

  const { fields, unseen } = /** @type {{ fields: string[], unseen: UnseenStep[] }} */ (load("gaps"));
  const stepPrototype = guard(Object.prototype, only("a step", fields));

  /** @param {GuardedStep} guarded */
  function stepOf(guarded) {
    const step = Object.setPrototypeOf(guarded.step, stepPrototype);
    const { unknown = {} } = { ...guarded };
    for (const [name, reason] of Object.entries(unknown)) {
      const get = () => {
        if (!trial) undecided(reason);
        else trial.isTouched = true;
      };
      // A null figure is left out of a dump of the step, and is unknown only when it is read by name.
      const isFigure = step[name] === null;
      Object.defineProperty(step, name, { get, enumerable: !isFigure });
    }
    return step;
  }

  /**
   * Whether a step that was not seen could be one that `test` picks out.
   * @param {UnseenStep} one @param {Function} test @param {Thing[]} list
   */
  function mayBePicked(one, test, list) {
    /** @param {GuardedStep} guarded */
    const tryOn = ({ step, unknown }) => {
      const outer = trial;
      const own = { isTouched: false };
      trial = own;
      try {
        const isPicked = Boolean(test(stepOf({ step: { ...step }, unknown }), list.length, list));
        return own.isTouched ? undefined : isPicked;
      } catch {
        return own.isTouched ? undefined : false;
      } finally {
        trial = outer;
      }
    };
    const isPicked = tryOn(one);
    return isPicked === undefined || (isPicked && !(one.isAbsent && tryOn({ step: { type: "" } })));
  }

  /**
   * A list of steps that may lack some. It can be searched for what was seen; anything else about it has no answer.
   * @param {Thing[]} list @param {UnseenStep[]} missing @returns {Thing[]}
   */
  function partial(list, missing) {
    if (missing.length === 0) return list;
    const blocking = missing.find(({ isAbsent }) => !isAbsent);
    /** @param {Function} test */
    const requireNone = (test) => {
      const picked = missing.find((one) => mayBePicked(one, test, list));
      if (picked) undecided(picked.reason);
    };
    /** @type {Record<string, (test: (step: Thing, at: number, all: Thing[]) => unknown) => unknown>} */
    const searches = {
      filter(test) {
        const picked = missing.filter((one) => mayBePicked(one, test, list));
        return partial(
          list.filter(test),
          picked.map((one) => ({ ...one, isAbsent: false })),
        );
      },
      some: (test) => list.some(test) || (requireNone(test) ?? false),
      every: (test) =>
        list.every(test) && (requireNone((/** @type {Thing} */ step) => !test(step, list.length, list)) ?? true),
      find: (test) => requireNone(test) ?? list.find(test),
      findLast: (test) => requireNone(test) ?? list.findLast(test),
    };
    return new Proxy(list, {
      get(_, key) {
        if (typeof key === "string" && Object.hasOwn(searches, key)) return searches[key];
        const isPart = typeof key === "string" && PARTS.includes(key);
        return blocking && !isPart ? undecided(blocking.reason) : Reflect.get(list, key);
      },
      ownKeys: () => (blocking ? undecided(blocking.reason) : Reflect.ownKeys(list)),
    });
  }

  const PARTS = ["tool_calls", "transcript", "output"];
  lazy(world, "trace", () => {
    const steps = loadWatched("trace").map(stepOf);
    /** @param {string} type */
    const ofType = (type) => {
      const missing = unseen.filter(({ step, isAbsent }) => step.type === type && !isAbsent);
      return partial(
        [...steps].filter((step) => step.type === type),
        missing,
      );
    };
    /** @returns {Thing[]} */
    const transcript = () => ofType("message").map(({ role, content }) => ({ role, content }));
    Object.setPrototypeOf(steps, guard(Array.prototype, only("trace, a list of steps,", PARTS)));
    lazy(steps, "tool_calls", () => ofType("tool_call"), false);
    lazy(steps, "transcript", transcript, false);
    lazy(
      steps,
      "output",
      () =>
        transcript()
          .flatMap(({ role, content }) => (role === "assistant" ? content : []))
          .join("\n"),
      false,
    );
    return partial(steps, unseen);
  });
})();
