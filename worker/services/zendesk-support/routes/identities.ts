import { z } from "zod";
import { Unsupported } from "../../kit/errors.ts";
import { route } from "../../kit/routes.ts";
import { type Desk, save } from "../desk.ts";
import { Flag, type Id, type Json, type User } from "../entities.ts";
import { notFound } from "../errors.ts";
import { readInput, unwrap } from "../input.ts";
import { PAGING, pageOf } from "../paging.ts";
import { checkFreeEmail, Email, emailsOf, findActive } from "../people.ts";
import { type Asked, created, type Route } from "../route.ts";

interface Identity {
  id: Id;
  user_id: Id;
  type: "email";
  value: string;
  primary: boolean;
  verified: boolean;
}

const IdentityInput = z.object({ value: Email, primary: Flag.optional(), verified: Flag.optional() });

const ownerIn = ({ desk, path }: Asked): User => findActive(desk, path.user_id ?? "");

/** The addresses are kept on their user, where a check finds them. Each gets its id when it is first seen. */
function identityOf(desk: Desk, user: User, value: string, verified = user.verified && value === user.email): Identity {
  const known = desk.context.store.collection<{ id: Id; verified: boolean }>("_identities");
  const key = `${user.id}/${value}`;
  const seen = known.get(key) ?? known.put(key, { id: desk.nextId(), verified });
  return { ...seen, user_id: user.id, type: "email", value, primary: value === user.email };
}

const identitiesOf = (desk: Desk, user: User): Identity[] => emailsOf(user).map((one) => identityOf(desk, user, one));

function findIdentity(asked: Asked): Identity {
  const identity = identitiesOf(asked.desk, ownerIn(asked)).find(({ id }) => id === asked.id);
  if (!identity) throw notFound();
  return identity;
}

/** The first address is the primary one. */
function setEmails(desk: Desk, user: User, [email, ...secondary_emails]: string[]): User {
  if (!email) throw new Unsupported("deleting a user's only identity");
  return save(desk, desk.users, { ...user, email, secondary_emails });
}

function list(asked: Asked): Json {
  const [items, paging] = pageOf(asked, identitiesOf(asked.desk, ownerIn(asked)));
  return { identities: items, ...paging };
}

function create(asked: Asked): Response {
  const { desk, body } = asked;
  const { type = "email", ...given } = unwrap(body, "identity");
  if (type !== "email") throw new Unsupported(`an identity of type ${type}`);
  const { value, primary, verified = false } = readInput(IdentityInput, given, "user_id skip_verify_email");
  const user = ownerIn(asked);
  checkFreeEmail(desk, value, "value");
  const old = identitiesOf(desk, user).map((identity) => identity.value);
  const saved = setEmails(desk, user, primary ? [value, ...old] : [...old, value]);
  return created({ identity: identityOf(desk, saved, value, verified) });
}

/** Saves the addresses that `arrange` makes of the path's identity and the user's others. */
function rearrange(asked: Asked, arrange: (own: string, others: string[]) => string[]): void {
  const [user, { value }] = [ownerIn(asked), findIdentity(asked)];
  setEmails(
    asked.desk,
    user,
    arrange(
      value,
      emailsOf(user).filter((one) => one !== value),
    ),
  );
}

const AT = "users/:user_id/identities";

export const identities: Route[] = [
  route("useridentities.list", `GET ${AT}`, PAGING, list),
  route("useridentities.create", `POST ${AT}`, [], create),
  route("useridentities.show", `GET ${AT}/:id`, [], (asked) => ({ identity: findIdentity(asked) })),
  route("useridentities.makePrimary", `PUT ${AT}/:id/make_primary`, [], (asked) => {
    rearrange(asked, (own, others) => [own, ...others]);
    return list(asked);
  }),
  route("useridentities.delete", `DELETE ${AT}/:id`, [], (asked) => void rearrange(asked, (_own, others) => others)),
];
