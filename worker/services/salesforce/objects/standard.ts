export interface Definition {
  prefix: string;
  /**
   * `Name:type`, where the type is string if left out, or `Name>Target|Target.ChildRelationship`. Flags follow:
   * `!` required, `#` read-only, `^` set only on creation, `*` deleted with its parent, `(80)` its length.
   */
  fields: string;
  /** Comma-separated. A value that starts with `=` is the default. */
  picklists?: Record<string, string>;
  /** It has all the fields of a stock org, so any other name is a mistake. */
  complete?: boolean;
  /** The API does not allow these operations on the object. */
  forbids?: ("create" | "delete")[];
}

/** Probability and forecast category, by stage. */
export const STAGES: Record<string, [number, string]> = {
  Prospecting: [10, "Pipeline"],
  Qualification: [10, "Pipeline"],
  "Needs Analysis": [20, "Pipeline"],
  "Value Proposition": [50, "Pipeline"],
  "Id. Decision Makers": [60, "Pipeline"],
  "Perception Analysis": [70, "Pipeline"],
  "Proposal/Price Quote": [75, "Pipeline"],
  "Negotiation/Review": [90, "Pipeline"],
  "Closed Won": [100, "Closed"],
  "Closed Lost": [0, "Omitted"],
};

const address = (of: string): string =>
  `${of}Street:textarea ${of}City ${of}State ${of}PostalCode ${of}Country ${of}Latitude:double ${of}Longitude:double
  ${of}GeocodeAccuracy:picklist ${of}Address:address#`;

const VIEWED = "LastViewedDate:datetime# LastReferencedDate:datetime#";
const COMMON = `OwnerId>User RecordTypeId>RecordType Description:long LastActivityDate:date# ${VIEWED}`;
const QUEUED = COMMON.replace("OwnerId>User", "OwnerId>User|Group");
const PERSON = `LastName! FirstName MiddleName Suffix Salutation:picklist Name# Title Email:email Phone:phone Fax:phone
  MobilePhone:phone LeadSource:picklist HasOptedOutOfEmail:boolean HasOptedOutOfFax:boolean DoNotCall:boolean
  EmailBouncedReason EmailBouncedDate:datetime PhotoUrl:url# Jigsaw JigsawContactId# CleanStatus:picklist IndividualId
  Pronouns:picklist GenderIdentity:picklist MasterRecordId#`;
const COMPANY = "Website:url Industry:picklist AnnualRevenue:currency NumberOfEmployees:int Rating:picklist";
const activity = (children: string): string =>
  `Subject:combobox WhoId>Contact|Lead.${children}* WhatId>Account|Opportunity|Case|Campaign|Contract|Order|Asset|Product2|__c.${children}*
  AccountId>Account# OwnerId>User|Group RecordTypeId>RecordType Description:long Type:picklist ActivityDate:date
  IsReminderSet:boolean ReminderDateTime:datetime IsArchived:boolean# IsRecurrence:boolean^`;
const ANY = "Account|Contact|Lead|Opportunity|Case|Contract|Order|Asset|Product2|__c";

const LeadSource = "Web,Phone Inquiry,Partner Referral,Purchased List,Other";
const Salutation = "Mr.,Ms.,Mrs.,Dr.,Prof.";
const Rating = "Hot,Warm,Cold";
const Industry = `Agriculture,Apparel,Banking,Biotechnology,Chemicals,Communications,Construction,Consulting,Education,
  Electronics,Energy,Engineering,Entertainment,Environmental,Finance,Food & Beverage,Government,Healthcare,Hospitality,
  Insurance,Machinery,Manufacturing,Media,Not For Profit,Recreation,Retail,Shipping,Technology,Telecommunications,
  Transportation,Utilities,Other`;

/** Parents come before the objects that take values from them. */
export const STANDARD: Record<string, Definition> = {
  Organization: {
    prefix: "00D",
    fields: "Name! OrganizationType# InstanceName# IsSandbox:boolean# NamespacePrefix# TimeZoneSidKey:picklist",
    forbids: ["create", "delete"],
  },
  Profile: { prefix: "00e", fields: "Name! Description", forbids: ["create", "delete"] },
  UserRole: { prefix: "00E", fields: "Name! DeveloperName ParentRoleId>UserRole" },
  User: {
    prefix: "005",
    fields: `Username! LastName! FirstName Name# Email:email! Alias CommunityNickname Title Department Division CompanyName
      Phone:phone MobilePhone:phone IsActive:boolean TimeZoneSidKey:picklist LocaleSidKey:picklist EmployeeNumber
      LanguageLocaleKey:picklist EmailEncodingKey:picklist UserType:picklist# ManagerId>User.ManagedUsers
      ProfileId>Profile.Users UserRoleId>UserRole.Users LastLoginDate:datetime# FederationIdentifier ${address("")}
      Fax:phone Extension:phone AboutMe:textarea SenderEmail:email SenderName Signature:textarea`,
    picklists: { TimeZoneSidKey: "=GMT", LocaleSidKey: "=en_US", LanguageLocaleKey: "=en_US", UserType: "=Standard" },
    forbids: ["delete"],
  },
  Group: {
    prefix: "00G",
    fields: "Name! DeveloperName Email:email Type:picklist^",
    picklists: { Type: "=Regular,Queue" },
  },
  RecordType: {
    prefix: "012",
    fields: "Name! DeveloperName SobjectType:picklist^ IsActive:boolean Description",
    forbids: ["delete"],
  },
  Account: {
    prefix: "001",
    fields: `Name! Type:picklist ParentId>Account.ChildAccounts ${address("Billing")} ${address("Shipping")} Phone:phone
      Fax:phone AccountNumber ${COMPANY} Sic SicDesc Ownership:picklist TickerSymbol Site AccountSource:picklist ${COMMON}
      PhotoUrl:url# Jigsaw JigsawCompanyId# CleanStatus:picklist DunsNumber Tradestyle NaicsCode NaicsDesc YearStarted
      MasterRecordId# IsCustomerPortal:boolean`,
    picklists: { Type: "Prospect,Customer - Direct,Customer - Channel,Other", Industry, Rating },
    complete: true,
  },
  Contact: {
    prefix: "003",
    fields: `AccountId>Account.Contacts* ${PERSON} ${address("Mailing")} ${address("Other")} HomePhone:phone
      OtherPhone:phone AssistantPhone:phone AssistantName ReportsToId>Contact Department Birthdate:date ${COMMON}
      IsEmailBounced:boolean# LastCURequestDate:datetime# LastCUUpdateDate:datetime# ContactSource:picklist
      CanAllowPortalSelfReg:boolean`,
    picklists: { LeadSource, Salutation },
    complete: true,
  },
  Campaign: {
    prefix: "701",
    fields: `Name!(80) ParentId>Campaign.ChildCampaigns Type:picklist Status:picklist StartDate:date EndDate:date IsActive:boolean
      ExpectedRevenue:currency BudgetedCost:currency ActualCost:currency ExpectedResponse:percent NumberSent:double ${COMMON}`,
    picklists: { Status: "=Planned,In Progress,Completed,Aborted", Type: "=Conference,Webinar,Trade Show,Email,Other" },
  },
  Product2: {
    prefix: "01t",
    fields: `Name! ProductCode Description:textarea IsActive:boolean Family:picklist StockKeepingUnit ExternalId
      DisplayUrl:url QuantityUnitOfMeasure:picklist IsArchived:boolean# ${VIEWED}`,
  },
  Pricebook2: { prefix: "01s", fields: "Name! Description IsActive:boolean IsStandard:boolean#" },
  PricebookEntry: {
    prefix: "01u",
    fields: `Name# Pricebook2Id>Pricebook2.PricebookEntries!^* Product2Id>Product2.PricebookEntries!^* UnitPrice:currency!
      IsActive:boolean UseStandardPrice:boolean ProductCode#`,
  },
  Opportunity: {
    prefix: "006",
    fields: `AccountId>Account.Opportunities* Name!(120) StageName:picklist! Amount:currency Probability:percent CloseDate:date!
      ExpectedRevenue:currency# TotalOpportunityQuantity:double Type:picklist NextStep LeadSource:picklist IsClosed:boolean#
      IsWon:boolean# ForecastCategory:picklist# ForecastCategoryName:picklist CampaignId>Campaign.Opportunities
      HasOpportunityLineItem:boolean# Pricebook2Id>Pricebook2.Opportunities ContactId>Contact^ ContractId>Contract
      IsPrivate:boolean FiscalQuarter:int# FiscalYear:int# Fiscal# LastStageChangeDate:datetime# ${COMMON}`,
    picklists: { StageName: Object.keys(STAGES).join(), Type: "Existing Business,New Business", LeadSource },
  },
  OpportunityContactRole: {
    prefix: "00K",
    fields: `OpportunityId>Opportunity.OpportunityContactRoles!^* ContactId>Contact.OpportunityContactRoles!*
      Role:picklist IsPrimary:boolean`,
    complete: true,
  },
  OpportunityLineItem: {
    prefix: "00k",
    fields: `OpportunityId>Opportunity.OpportunityLineItems!^* PricebookEntryId>PricebookEntry.OpportunityLineItems^ Product2Id>Product2^ Name#
      ProductCode# Quantity:double! UnitPrice:currency ListPrice:currency# Discount:percent TotalPrice:currency
      ServiceDate:date Description SortOrder:int`,
  },
  Lead: {
    prefix: "00Q",
    fields: `${PERSON} Company! ${address("")} ${COMPANY} Status:picklist IsConverted:boolean# ConvertedDate:date#
      ConvertedAccountId>Account# ConvertedContactId>Contact# ConvertedOpportunityId>Opportunity# IsUnreadByOwner:boolean
      LastTransferDate:date# CompanyDunsNumber ${QUEUED}`,
    picklists: {
      Status: "=Open - Not Contacted,Working - Contacted,Closed - Converted,Closed - Not Converted",
      LeadSource,
      Salutation,
      Industry,
      Rating,
    },
    complete: true,
  },
  CampaignMember: {
    prefix: "00v",
    fields: `CampaignId>Campaign.CampaignMembers!^* LeadId>Lead.CampaignMembers^* ContactId>Contact.CampaignMembers^*
      Status:picklist HasResponded:boolean#`,
    picklists: { Status: "=Sent,Responded" },
  },
  Contract: {
    prefix: "800",
    fields: `AccountId>Account.Contracts!* ContractNumber# Status:picklist StartDate:date EndDate:date# ContractTerm:int
      SpecialTerms:textarea CustomerSignedId>Contact.ContractsSigned CustomerSignedDate:date CustomerSignedTitle
      CompanySignedId>User.ContractsSigned CompanySignedDate:date OwnerExpirationNotice:picklist ${address("Billing")}
      ${address("Shipping")} ${COMMON}`,
    picklists: { Status: "=Draft,In Approval Process,Activated" },
  },
  Order: {
    prefix: "801",
    fields: `AccountId>Account.Orders!* OrderNumber# Name Status:picklist! EffectiveDate:date! EndDate:date Type:picklist
      ContractId>Contract.Orders Pricebook2Id>Pricebook2.Orders TotalAmount:currency# PoNumber OrderReferenceNumber
      BillToContactId>Contact ShipToContactId>Contact ${address("Billing")} ${address("Shipping")} ${QUEUED}`,
    picklists: { Status: "Draft,Activated" },
  },
  Asset: {
    prefix: "02i",
    fields: `Name! AccountId>Account.Assets* ContactId>Contact.Assets Product2Id>Product2.Assets SerialNumber Status:picklist
      InstallDate:date PurchaseDate:date UsageEndDate:date Price:currency Quantity:double ${COMMON}
      ParentId>Asset.ChildAssets IsCompetitorProduct:boolean IsInternal:boolean`,
    picklists: { Status: "Shipped,Installed,Registered,Obsolete,Purchased" },
  },
  Case: {
    prefix: "500",
    fields: `CaseNumber# ContactId>Contact.Cases AccountId>Account.Cases AssetId>Asset.Cases ParentId>Case.Cases Subject
      SuppliedName SuppliedEmail:email SuppliedPhone SuppliedCompany Type:picklist Status:picklist Reason:picklist
      Origin:picklist Priority:picklist IsClosed:boolean# ClosedDate:datetime# IsEscalated:boolean ContactPhone:phone#
      ContactMobile:phone# ContactEmail:email# ContactFax:phone# Comments:textarea Language:picklist MasterRecordId#
      SourceId BusinessHoursId EntitlementId ProductId>Product2.Cases IsClosedOnCreate:boolean# ${QUEUED}
      IsVisibleInSelfService:boolean# IsSelfServiceClosed:boolean# HasSelfServiceComments:boolean#
      HasCommentsUnreadByOwner:boolean#`,
    picklists: { Status: "=New,Working,Escalated,Closed", Priority: "High,=Medium,Low", Origin: "Phone,Email,Web" },
    complete: true,
  },
  CaseComment: {
    prefix: "00a",
    fields: "ParentId>Case.CaseComments!^* CommentBody:textarea IsPublished:boolean",
    complete: true,
  },
  Task: {
    prefix: "00T",
    fields: `${activity("Tasks")} Status:picklist Priority:picklist IsHighPriority:boolean# IsClosed:boolean#
      CompletedDateTime:datetime# TaskSubtype:picklist^ CallDurationInSeconds:int CallType:picklist CallDisposition CallObject`,
    picklists: {
      Status: "=Not Started,In Progress,Completed,Waiting on someone else,Deferred",
      Priority: "High,=Normal,Low",
      TaskSubtype: "=Task,Email,ListEmail,Cadence,Call",
    },
  },
  Event: {
    prefix: "00U",
    fields: `${activity("Events")} Location IsAllDayEvent:boolean ActivityDateTime:datetime DurationInMinutes:int
      StartDateTime:datetime EndDateTime:datetime EndDate:date# IsPrivate:boolean ShowAs:picklist EventSubtype:picklist^`,
    picklists: { ShowAs: "=Busy,OutOfOffice,Free", EventSubtype: "=Event" },
  },
  Note: {
    prefix: "002",
    fields: `ParentId>${ANY}.Notes!^* Title!(80) Body:long IsPrivate:boolean OwnerId>User`,
    complete: true,
  },
  FeedItem: {
    prefix: "0D5",
    fields: `ParentId>${ANY}|User!^* Body:long Title Type:picklist^ LinkUrl:url IsRichText:boolean Visibility:picklist`,
    picklists: { Type: "=TextPost,LinkPost", Visibility: "=InternalUsers,AllUsers" },
  },
  EmailMessage: {
    prefix: "02s",
    fields: `ParentId>Case.EmailMessages^* RelatedToId>Account|Opportunity|Case|Campaign|Contract|Order|Asset|Product2|__c.Emails Subject
      TextBody:long HtmlBody:long FromName FromAddress:email ToAddress:textarea CcAddress:textarea BccAddress:textarea
      Incoming:boolean Status:picklist MessageDate:datetime Headers:long MessageIdentifier ThreadIdentifier
      ReplyToEmailMessageId>EmailMessage`,
    picklists: { Status: "=0,1,2,3,4,5" },
  },
};
