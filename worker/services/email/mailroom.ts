// The email channel imports these under their former names.
export {
  addressOf,
  inReplyTo,
  type Mail,
  type MailInput as Letter,
  MailStore as Mailroom,
  recipientsOf,
} from "./mail-store.ts";
