import { z } from "zod";
import { Unsupported } from "../../kit/errors.ts";
import { route } from "../../kit/routes.ts";
import { type Account, save } from "../account.ts";
import { Flag, type Id, type Json, type User } from "../entities.ts";
import { notFound } from "../errors.ts";
import { readInput, unwrap } from "../input.ts";
import { PAGING, pageOf } from "../paging.ts";
import { checkFreeEmail, Email, emailsOf, findActive } from "../people.ts";
import { created, type Route, type ZendeskRequest } from "../route.ts";

interface Identity {
  id: Id;
  user_id: Id;
  type: "email";
  value: string;
  primary: boolean;
  verified: boolean;
}

const IdentityInput = z.object({ value: Email, primary: Flag.optional(), verified: Flag.optional() });

const ownerIn = ({ account, path }: ZendeskRequest): User => findActive(account, path.user_id ?? "");

/** The addresses are kept on their user, where a check finds them. Each gets its id when it is first seen. */
function identityOf(
  account: Account,
  user: User,
  value: string,
  verified = user.verified && value === user.email,
): Identity {
  const known = account.context.store.collection<{ id: Id; verified: boolean }>("_identities");
  const key = `${user.id}/${value}`;
  const seen = known.get(key) ?? known.put(key, { id: account.nextId(), verified });
  return { ...seen, user_id: user.id, type: "email", value, primary: value === user.email };
}

const identitiesOf = (account: Account, user: User): Identity[] =>
  emailsOf(user).map((one) => identityOf(account, user, one));

function findIdentity(request: ZendeskRequest): Identity {
  const identity = identitiesOf(request.account, ownerIn(request)).find(({ id }) => id === request.id);
  if (!identity) throw notFound();
  return identity;
}

/** The first address is the primary one. */
function setEmails(account: Account, user: User, [email, ...secondary_emails]: string[]): User {
  if (!email) throw new Unsupported("deleting a user's only identity");
  return save(account, account.users, { ...user, email, secondary_emails });
}

function list(request: ZendeskRequest): Json {
  const [items, paging] = pageOf(request, identitiesOf(request.account, ownerIn(request)));
  return { identities: items, ...paging };
}

function create(request: ZendeskRequest): Response {
  const { account, body } = request;
  const { type = "email", ...given } = unwrap(body, "identity");
  if (type !== "email") throw new Unsupported(`an identity of type ${type}`);
  const { value, primary, verified = false } = readInput(IdentityInput, given, "user_id skip_verify_email");
  const user = ownerIn(request);
  checkFreeEmail(account, value, "value");
  const old = identitiesOf(account, user).map((identity) => identity.value);
  const saved = setEmails(account, user, primary ? [value, ...old] : [...old, value]);
  return created({ identity: identityOf(account, saved, value, verified) });
}

/** Saves the addresses that `arrange` makes of the path's identity and the user's others. */
function rearrange(request: ZendeskRequest, arrange: (own: string, others: string[]) => string[]): void {
  const [user, { value }] = [ownerIn(request), findIdentity(request)];
  setEmails(
    request.account,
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
  route("useridentities.show", `GET ${AT}/:id`, [], (request) => ({ identity: findIdentity(request) })),
  route("useridentities.makePrimary", `PUT ${AT}/:id/make_primary`, [], (request) => {
    rearrange(request, (own, others) => [own, ...others]);
    return list(request);
  }),
  route(
    "useridentities.delete",
    `DELETE ${AT}/:id`,
    [],
    (request) => void rearrange(request, (_own, others) => others),
  ),
];
