/** An error that the real service would give too. Each fake extends it with the fields of its own format. */
export class ServiceError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** A fake throws this when the real service would serve a request and the fake cannot. The message names what it lacks. */
export class Unsupported extends Error {}
