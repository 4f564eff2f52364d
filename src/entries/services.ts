export { AutoUpdateService, type AutoUpdateServiceType } from "../services/auto-update-service.js";
export {
  createCryptoService,
  CryptoService,
  type CryptoServiceOptions,
  type CryptoServiceType,
} from "../services/crypto/crypto-service.js";
export type {
  MailFailure,
  SmtpClientDefaultOptions,
  SmtpClientSendAttachment,
  SmtpClientSendByDefaultOption,
  SmtpClientSendOption,
} from "../services/mail/mail-types.js";
export {
  createSmtpClientService,
  SmtpClientService,
  type SmtpClientServiceOptions,
  type SmtpClientServiceType,
} from "../services/mail/smtp-client-service.js";
